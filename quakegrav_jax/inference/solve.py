"""The four methods, each from a problem to a result."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import jax
import numpy as np
import xarray as xr
from jax import Array
from pydantic import Field
from scipy.special import chdtrc

from .._compiled import compiled
from .._constants import Floats
from .._schema import AnyCase, Table
from ..sources.mechanism import COMPONENTS
from . import checks, nuts
from .anneal import anneal
from .derived import describe_many, in_one_piece, propagate
from .families import ANGLES, PLACE, DoubleCoupleFamily
from .fit import LEAST_SQUARES, Linearized, Mode, find_modes, linearize, optimize_each, search
from .goodness import fit_summary
from .linear import solve_tensors
from .problem import Problem, suffixed
from .resolution import slip_resolution
from .result import SUMMARY_FORMAT, Result
from .statistics import Estimate, gaussian_estimate, sampled_estimate

_CORRELATED = ("m0", *ANGLES, *(f"aux_{name}" for name in ANGLES), *PLACE, "length", "width", "slip")
_PREDICTIVE_DRAWS = 200


class SolverSettings(Table):
    method: Annotated[Literal["nuts", "map", "linear", "anneal"], AnyCase] = "nuts"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    starts: Annotated[int, Field(ge=1, le=10_000)] = 48
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    warmup: Annotated[int, Field(ge=10, le=100_000)] = 400
    draws: Annotated[int, Field(ge=10, le=1_000_000)] = 1000
    # The posterior bends sharply above the Moho. At 0.95, one Tohoku run in ten has a divergence there.
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.98


@dataclass(frozen=True)
class _Uncertainty:
    """Draws of the free parameters (chain, draw, parameter) and of the reported quantities, with summaries."""

    values: Floats
    draws: dict[str, Floats]
    estimates: dict[str, Estimate]
    names: list[str]  # of the quantities that vary
    covariance: Floats
    bound_warnings: list[str]
    statistics: dict[str, Floats] = field(default_factory=dict)


@compiled
def _predictions(problem: Problem, values: Floats) -> tuple[list[Array], list[Array], Any]:
    predicted, scales = jax.lax.map(lambda one: (problem.predictions(one), problem.noise_scales(one)), values)
    return predicted, scales, problem.source(values[0])


def _sampled(problem: Problem, mode: Mode, chains: nuts.Chains) -> _Uncertainty:
    shape = chains.values.shape[:2]
    flat = chains.values.reshape(-1, chains.values.shape[-1])
    described = in_one_piece(describe_many(problem, flat, np.asarray(mode.peak.values)))
    draws = {name: values.reshape(*shape, *values.shape[1:]) for name, values in described.items()}
    estimates = {name: sampled_estimate(values) for name, values in draws.items() if values.ndim == 2}
    names = [name for name, estimate in estimates.items() if estimate["sd"]]
    matrix = np.atleast_2d(np.cov([described[name] for name in names]))
    warnings = checks.bound_warnings(problem, flat)
    return _Uncertainty(flat.reshape(*shape, -1), draws, estimates, names, matrix, warnings, chains.statistics)


def _gaussian(problem: Problem, mode: Mode, local: Linearized, settings: SolverSettings) -> _Uncertainty:
    """Errors from the curvature at the fit, carried to every quantity to first order."""
    best = np.asarray(mode.fit.values)
    centres, changes, (root,) = propagate(problem, best[None], local.covariance[None], best[None])
    scalars, slopes = in_one_piece(centres), {name: change[0] for name, change in changes.items()}
    estimates = {name: gaussian_estimate(scalars[name][0], float(np.linalg.norm(slopes[name]))) for name in scalars}
    names = [name for name in scalars if slopes[name].any()]
    jacobian = np.array([slopes[name] for name in names]).reshape(len(names), len(best))

    values = best + np.random.default_rng(settings.seed).normal(size=(settings.draws, len(best))) @ root
    for index, (name, kind) in enumerate(zip(problem.priors.names, problem.priors.scales, strict=True)):
        if kind == "log":  # so that a product, such as a fault's moment, keeps the spread that is reported
            values[:, index] = best[index] * np.exp(np.clip(values[:, index] / best[index] - 1, -50, 50))
        if kind not in ("circle", "tilt"):
            values[:, index] = np.clip(values[:, index], *np.asarray(problem.bounds[name]))
    draws = {name: column[None] for name, column in in_one_piece(describe_many(problem, values, best)).items()}
    warnings = checks.bound_warnings(problem, values)
    return _Uncertainty(values[None], draws, estimates, names, jacobian @ jacobian.T, warnings)


def _hold_places(problem: Problem, mode: Mode) -> tuple[Problem, list[str]]:
    """The data are linear in a tensor, or in a fault's slip vector, only at a given place and shape.

    What the priors leave free of those is held at the best fit.
    """
    shaping = {
        dict(link)[name]
        for family, link in zip(problem.families, problem.links, strict=True)
        for name in family.shaping
    }
    held = {name: value for name, value in zip(problem.priors.names, mode.fit.values, strict=True) if name in shaping}
    if not held:
        return problem, []
    listing = ", ".join(f"{name} = {value:.2f}" for name, value in held.items())
    return problem.pinned(held), [
        f"The linear method needs a fixed place and shape, so the best fit's are held ({listing}). Their uncertainty "
        "is missing from these errors. Fix them in [source], or use --method map or nuts."
    ]


def _linear_tensors(problem: Problem, mode: Mode) -> tuple[dict[str, Estimate], Floats, float]:
    """The unconstrained tensors: estimates of each source's and of their sum, its covariance, and chi²."""
    fit = compiled(solve_tensors)(problem, mode.fit.values)
    count = len(fit.tensors)
    summing = np.tile(np.eye(6), count)
    total = summing @ fit.covariance @ summing.T
    names = [*COMPONENTS, *(suffixed(name, index, count) for index in range(count) for name in COMPONENTS)]
    values = [*fit.tensors.sum(axis=0), *fit.tensors.ravel()]
    errors = np.sqrt([*np.diag(total), *np.diag(fit.covariance)])
    return {n: gaussian_estimate(v, e) for n, v, e in zip(names, values, errors, strict=True)}, total, float(fit.chi2)


def _mode_summaries(problem: Problem, modes: list[Mode]) -> list[dict[str, float]]:
    data = np.concatenate([observation.data for observation in problem.observations])
    summaries = []
    for mode in [modes[0], *(mode for mode in modes[1:] if mode.weight >= checks.RIVAL_WEIGHT)]:
        values = np.asarray(mode.peak.values)[None]
        described = in_one_piece(describe_many(problem, values, values))
        chi2 = float(np.sum((data - mode.fit.prediction) ** 2))
        place = {name: float(described[name][0]) for name in ("m0", *ANGLES, *PLACE)}
        summaries.append({"weight": float(mode.weight), "chi2": chi2, **place})
    return summaries


def _groups(problem: Problem, mode: Mode, errors: _Uncertainty, seed: int) -> tuple[dict[str, xr.Dataset], list]:
    """The groups of posterior.nc, and each observation's predictions with the best fit's first."""
    random = np.random.default_rng(seed)
    flat = errors.values.reshape(-1, errors.values.shape[-1])
    chosen = np.vstack([mode.fit.values, flat[np.linspace(0, len(flat) - 1, _PREDICTIVE_DRAWS).astype(int)]])
    predicted, scales, source = _predictions(problem, chosen)
    axes = ("chain", "draw")
    coords = {axis: np.arange(size) for axis, size in zip(axes, errors.values.shape[:2], strict=True)}
    arrays = {n: ((*axes, "down_dip", "along_strike")[: v.ndim], v) for n, v in errors.draws.items()}
    groups = {"posterior": xr.Dataset(arrays, coords)}
    if errors.statistics:
        groups["sample_stats"] = xr.Dataset({n: (axes, v) for n, v in errors.statistics.items()}, coords)
    for group in ("observed_data", "best_fit", "posterior_predictive"):
        groups[group] = xr.Dataset()
    groups["best_fit"]["parameters"] = xr.DataArray(
        np.asarray(mode.fit.values), {"parameter": list(problem.priors.names)}
    )
    for observation, own, scale in zip(problem.observations, predicted, scales, strict=True):
        axis = f"{observation.name}_datum"
        replicated = own[1:] + scale[1:, None] * random.normal(size=own[1:].shape)
        groups["observed_data"][observation.name] = axis, np.asarray(observation.data)
        groups["best_fit"][observation.name] = axis, own[0]
        groups["posterior_predictive"][observation.name] = (*axes, axis), replicated[None]
    groups["posterior_predictive"].coords.update({"chain": [0], "draw": np.arange(_PREDICTIVE_DRAWS)})
    fields = {name: getattr(source, name) for name in (*PLACE, "depth_spread")}
    groups["source"] = xr.Dataset(
        {"tensor": (("point", "component"), source.tensor)}
        | {name: ("point", value) for name, value in fields.items() if value is not None},
        {"component": list(COMPONENTS)},
    )
    return groups, predicted


def _matrix(errors: _Uncertainty, names: list[str]) -> Floats:
    """The covariance of some quantities, with zeros for those that are fixed."""
    pick = np.array([[name == other for other in errors.names] for name in names], float).reshape(
        len(names), len(errors.names)
    )
    return pick @ errors.covariance @ pick.T


def solve(
    problem: Problem,
    settings: SolverSettings,
    resume: nuts.Progress | None = None,
    observe: Callable[[nuts.Progress, float], None] | None = None,
) -> Result:
    """Find the modes, then the uncertainty of the chosen one, and say what is doubtful."""
    began, method = time.perf_counter(), settings.method
    if method == "anneal":
        modes = find_modes(problem, anneal(problem, settings.seed))
    else:
        modes = search(problem, settings.seed, settings.starts)
    if method != "nuts":  # a point estimate is the best fit, even if a broader mode weighs more
        modes.insert(0, modes.pop(int(np.argmin([mode.fit.cost for mode in modes]))))
    mode, rivals = modes[0], _mode_summaries(problem, modes)
    warnings: list[str] = []
    if method == "linear":
        problem, warnings = _hold_places(problem, mode)
        mode = replace(mode, fit=optimize_each(problem, np.array([mode.fit.latent]), LEAST_SQUARES)[0])

    local = linearize(mode.fit)
    sampler: dict[str, Any] = {"divergences": 0, "seed": settings.seed}
    if method == "nuts":
        root = nuts.whitening_root(mode.peak.curvature)
        chain = nuts.Sampler(problem, mode.peak.latent, root, np.asarray(settings.target_accept), settings.warmup)
        errors = _sampled(
            problem, mode, nuts.sample(chain, settings.chains, settings.draws, settings.seed, resume, observe)
        )
        sampler |= {
            "divergences": int(errors.statistics["diverging"].sum()),
            "chains": settings.chains,
            "draws": settings.draws,
            "max_r_hat": max(estimate["r_hat"] for estimate in errors.estimates.values()),
            "min_ess": min(estimate["ess"] for estimate in errors.estimates.values()),
        }
        warnings += checks.sampler_warnings(errors.estimates, sampler["divergences"], settings.chains * settings.draws)
    else:
        errors = _gaussian(problem, mode, local, settings)
        if mode.fit.decrement > 0.01:
            warnings.append(
                "The fit has not converged. Narrow the priors, or fix a parameter that the data cannot see."
            )

    groups, predicted = _groups(problem, mode, errors, settings.seed)
    fit = fit_summary(problem, [own[0] for own in predicted], local)
    # The chance that data replicated from the posterior misfit their source more than the real ones do.
    misfits = [
        np.sum((np.asarray(o.data) - own[1:]) ** 2, axis=1)
        for o, own in zip(problem.observations, predicted, strict=True)
    ]
    fit["predictive_p"] = float(np.mean(chdtrc(sum(own.shape[1] for own in predicted), np.sum(misfits, axis=0))))
    if "patch_slip" in errors.draws:
        groups["slip"] = slip_resolution(problem, mode.fit.values, errors.draws["patch_slip"])
        fit["resolved_patches"] = float(groups["slip"]["resolution"].sum())
    for name, own in fit["observations"].items():
        if scale := errors.estimates.get(f"noise_scale_{name}"):
            own["noise_scale"] = scale["median"]
    tensor_covariance = _matrix(errors, list(COMPONENTS))
    if method == "linear" and all(isinstance(family, DoubleCoupleFamily) for family in problem.families):
        tensors, tensor_covariance, fit["chi2_of_tensor"] = _linear_tensors(problem, mode)
        errors = replace(errors, estimates=errors.estimates | tensors)
    names = [name for name in errors.names if name in _CORRELATED]
    matrix = _matrix(errors, names)
    summary = {
        "format": SUMMARY_FORMAT,
        "method": method,
        "parameters": errors.estimates,
        "fit": fit,
        "sampler": sampler | {"seconds": round(time.perf_counter() - began, 2)},
        "warnings": checks.fit_warnings(fit) + warnings + checks.rival_warnings(rivals) + errors.bound_warnings,
        "modes": rivals,
        "free": [
            n
            for n, pin in zip(problem.priors.names, np.asarray(problem.priors.pins), strict=True)
            if np.isnan(pin) and not n.startswith("patch")
        ],
        "correlation": {
            "names": names,
            "matrix": (matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))).tolist(),
        },
        "tensor_covariance": tensor_covariance.tolist(),
    }
    return Result(summary, xr.DataTree.from_dict(groups))
