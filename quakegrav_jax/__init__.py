"""Great-earthquake sources from GRACE gravity and the Earth's radial modes.

The names in `__all__` are the public API; docs/api.md lists them. All modules below this one, except
`plots`, are private. Importing the package switches JAX to 64 bits, and neither loads JAX nor creates an array.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

if TYPE_CHECKING:
    from . import plots as plots
    from ._errors import QuakegravError as QuakegravError
    from .config.files import load_config as load_config
    from .forward.field import Field as Field
    from .forward.okubo import half_space_change as half_space_change
    from .grace.functionals import evaluate as evaluate
    from .grace.spectra import degree_variances as degree_variances
    from .grace.spectra import suggest_degree as suggest_degree
    from .inference.observation import Observation as Observation
    from .inference.result import Result as Result
    from .io.export import export_solution as export_solution
    from .io.fields import read_series as read_series
    from .io.gfc import write_gfc as write_gfc
    from .io.observation import read_step as read_step
    from .io.observation import write_step as write_step
    from .io.tables import write_tables as write_tables
    from .sources.mechanism import from_north_east_down as from_north_east_down
    from .sources.mechanism import nodal_planes as nodal_planes
    from .sources.points import DoubleCouple as DoubleCouple
    from .sources.points import MomentTensor as MomentTensor
    from .sources.points import combine as combine
    from .sources.rectangle import Rectangle as Rectangle
    from .workflow.batch import run_batch as run_batch
    from .workflow.calibration import calibrate as calibrate
    from .workflow.detection import detect as detect
    from .workflow.download import download as download
    from .workflow.earth import forward_model as forward_model
    from .workflow.earth import response_tables as response_tables
    from .workflow.grace import grace_step as grace_step
    from .workflow.grace import step_field as step_field
    from .workflow.inspection import inspect as inspect
    from .workflow.invert import invert as invert
    from .workflow.invert import scan as scan
    from .workflow.invert import score as score
    from .workflow.modes import measure_modes as measure_modes
    from .workflow.modes import mode_model as mode_model
    from .workflow.modes import radial_mode as radial_mode
    from .workflow.new_config import new_config as new_config
    from .workflow.papers.run import reproduce as reproduce
    from .workflow.runs import read_run as read_run
    from .workflow.runs import write_report as write_report
    from .workflow.runs import write_run as write_run
    from .workflow.setup import build_problem as build_problem
    from .workflow.setup import load_observations as load_observations
    from .workflow.simulation import prior_predictive as prior_predictive
    from .workflow.simulation import simulation_ranks as simulation_ranks
    from .workflow.sources import read_source as read_source

_MODULES = {
    "_errors": ["QuakegravError"],
    "config.files": ["load_config"],
    "forward.field": ["Field"],
    "forward.okubo": ["half_space_change"],
    "grace.functionals": ["evaluate"],
    "grace.spectra": ["degree_variances", "suggest_degree"],
    "inference.observation": ["Observation"],
    "inference.result": ["Result"],
    "io.export": ["export_solution"],
    "io.fields": ["read_series"],
    "io.gfc": ["write_gfc"],
    "io.observation": ["read_step", "write_step"],
    "io.tables": ["write_tables"],
    "sources.mechanism": ["from_north_east_down", "nodal_planes"],
    "sources.points": ["DoubleCouple", "MomentTensor", "combine"],
    "sources.rectangle": ["Rectangle"],
    "workflow.batch": ["run_batch"],
    "workflow.calibration": ["calibrate"],
    "workflow.detection": ["detect"],
    "workflow.download": ["download"],
    "workflow.earth": ["forward_model", "response_tables"],
    "workflow.grace": ["grace_step", "step_field"],
    "workflow.inspection": ["inspect"],
    "workflow.invert": ["invert", "scan", "score"],
    "workflow.modes": ["measure_modes", "mode_model", "radial_mode"],
    "workflow.new_config": ["new_config"],
    "workflow.papers.run": ["reproduce"],
    "workflow.runs": ["read_run", "write_report", "write_run"],
    "workflow.setup": ["build_problem", "load_observations"],
    "workflow.simulation": ["prior_predictive", "simulation_ranks"],
    "workflow.sources": ["read_source"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = [*sorted(_HOMES), "plots"]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return importlib.import_module(".plots", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
