"""The tables of a config. docs/config.md describes each key."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .._schema import AnyCase, Event, Table
from ..earth.prem import BUILT_IN
from ..grace.settings import StepSettings
from ..inference.solve import SolverSettings
from .sources import SourceTable

CONFIG_FORMAT = 1
HALF_SPACE = "half-space"


def _beside_the_config(path: Path, info: ValidationInfo) -> Path:
    return ((info.context or Path.cwd()) / path.expanduser()).resolve()


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Table | str | Path) else value


def _readable(version: int) -> int:
    if not 1 <= version <= CONFIG_FORMAT:
        raise ValueError(f"this release reads config format {CONFIG_FORMAT}, not {version}. Upgrade quakegrav-jax")
    return version


FormatVersion = Annotated[int, AfterValidator(_readable)]
Location = Annotated[Path, AfterValidator(_beside_the_config)]


class Rock(Table):
    """Speeds in km/s and density in g/cm³."""

    vp: float
    vs: float
    density: float


class CrustLayer(Rock):
    bottom: Annotated[float, Field(gt=0, le=200)]  # km below sea level


class EarthTable(Table):
    model: str = "prem"
    geometry: Annotated[Literal["ellipsoid", "sphere"], AnyCase] = "ellipsoid"
    ocean: Annotated[float, Field(ge=0, le=11)] | None = None
    crust: tuple[CrustLayer, ...] = ()
    half_space: Rock | None = None

    @field_validator("model", mode="before")
    @classmethod
    def _name_or_file(cls, model: Any, info: ValidationInfo) -> Any:
        if not isinstance(model, str | Path):
            return model
        name = str(model).strip().lower()
        return name if name in (*BUILT_IN, HALF_SPACE) else str(_beside_the_config(Path(model), info))

    @model_validator(mode="after")
    def _one_earth(self) -> Self:
        if self.model == HALF_SPACE and self.crust:
            raise ValueError("a half-space has no layers; describe its rock with half_space instead of crust")
        if self.model != HALF_SPACE and self.half_space:
            raise ValueError(f'half_space applies only with model = "{HALF_SPACE}"')
        return self


class GraceTable(StepSettings):
    path: Location | None = None
    pattern: str = "*"
    allow_mixed: bool = False
    replacements: Annotated[tuple[Location, ...], BeforeValidator(_as_list)] = ()
    noise_scale: bool = False
    profiles: tuple[Annotated[float, Field(ge=-90, le=90)], ...] = ()
    functions: tuple[str, ...] | None = None
    model_filter: Annotated[float, Field(ge=1, le=3000)] | None = None

    @model_validator(mode="after")
    def _functions_of_profiles(self) -> Self:
        if self.functions and not self.profiles:
            raise ValueError("functions chooses what the profiles are made of; give profiles too")
        return self

    @property
    def settings(self) -> StepSettings:
        return StepSettings(**{name: getattr(self, name) for name in StepSettings.model_fields})


def _mode_name(name: str) -> str:
    if not re.fullmatch(r"\d[sS]0", name.strip()):
        raise ValueError(f"'{name}' is not a radial mode; write 0S0, 1S0 and so on")
    return name.strip().upper()


ModeName = Annotated[str, AfterValidator(_mode_name)]
WithError = tuple[float, PositiveFloat]


class RecordTable(Table):
    """Files with one kind of instrument. A path may hold wildcards, and the files of several stations."""

    path: Annotated[tuple[Location, ...], BeforeValidator(_as_list), Field(min_length=1)]
    response: Location | None = None
    scale: float | None = None
    gain: dict[ModeName, tuple[PositiveFloat, float]] = {}
    channel: PositiveInt | None = None
    station: str | None = None

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.response and (self.gain or self.scale):
            raise ValueError("give either a StationXML response, or scale and gain, not both")
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        return self


class ModesTable(Table):
    amplitudes: dict[ModeName, WithError] = {}
    signed: bool = False
    correlation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    records: Annotated[tuple[RecordTable, ...], BeforeValidator(_as_list)] = ()
    measure: Annotated[tuple[ModeName, ...], Field(min_length=1)] = ("0S0", "1S0")
    method: Annotated[Literal["fit", "windows"], AnyCase] = "fit"
    time_shift: Annotated[float, Field(ge=-3600, le=3600)] = 0.0
    skip_hours: Annotated[float, Field(ge=0)] = 6.0
    admittance: float = -3.0
    calibration: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    q: dict[ModeName, tuple[PositiveFloat, PositiveFloat]] = {}
    half_duration: Annotated[float, Field(ge=0, le=1000)] = 0.0
    dispersion: bool = True
    noise_scale: bool = False

    @model_validator(mode="after")
    def _one_input(self) -> Self:
        if bool(self.amplitudes) == bool(self.records):
            raise ValueError("give either amplitudes = { 0S0 = [value, sd] } in nm/s², or [[modes.records]]")
        for name, (value, _) in self.amplitudes.items():
            if not 1e-4 <= abs(value) <= 100:
                raise ValueError(f"{name} = {value:g} is not in nm/s²; Tohoku's 0S0 was about 1")
        return self


class TensorTable(Table):
    """A published tensor in N m, with its errors."""

    name: str = "tensor"
    values: Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]
    sd: Annotated[tuple[PositiveFloat, ...], Field(min_length=6, max_length=6)] | None = None
    covariance: tuple[tuple[float, ...], ...] | None = None
    noise_scale: bool = False

    @model_validator(mode="after")
    def _with_errors(self) -> Self:
        if (self.sd is None) == (self.covariance is None):
            raise ValueError("give either sd (six numbers) or covariance (six rows of six)")
        if self.covariance is not None and [len(row) for row in self.covariance] != [6] * 6:
            raise ValueError("covariance must have six rows of six")
        if max(map(abs, self.values)) >= 1e25:
            raise ValueError("values look like dyne cm. Give N m, dividing by 1e7")
        return self


class Config(Table):
    """A validated config. Get one from `load_config`."""

    format: FormatVersion = CONFIG_FORMAT
    event: Event
    earth: EarthTable = EarthTable()
    grace: GraceTable | None = None
    modes: ModesTable | None = None
    tensor: Annotated[tuple[TensorTable, ...], BeforeValidator(_as_list)] = ()
    source: Annotated[tuple[SourceTable, ...], BeforeValidator(_as_list), Field(min_length=1)] = (SourceTable(),)
    inversion: SolverSettings = SolverSettings()

    @field_validator("grace", mode="before")
    @classmethod
    def _one_series(cls, grace: Any) -> Any:
        if isinstance(grace, list) and len(grace) > 1:
            raise ValueError(
                "all centres' GRACE series come from the same measurements and share most of their errors, so "
                "counting two as independent would make the intervals too narrow. Invert each alone and compare"
            )
        return grace[0] if isinstance(grace, list) and grace else grace
