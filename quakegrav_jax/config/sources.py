"""The [source] table: a kind, and for each parameter a number, a pair of bounds or a distribution."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from .._schema import AnyCase, Table
from ..sources.mechanism import COMPONENTS

Pair = tuple[float, float]
_FORMS = "a number, a pair [low, high] or a table such as { normal = [20, 8], bounds = [5, 60] }"
_DYNE_CM = 1e25  # the greatest earthquake on record had 2e23 N m
_LIMITS = {
    "m0": (1e12, _DYNE_CM),
    "strike": (-360.0, 720.0),
    "dip": (0.0, 90.0),
    "rake": (-360.0, 360.0),
    "latitude": (-90.0, 90.0),
    "longitude": (-360.0, 360.0),
    "depth": (0.0, 700.0),
    "top_depth": (0.0, 700.0),
    "length": (1e-3, 2500.0),
    "width": (1e-3, 700.0),
    "slip": (1e-4, 200.0),
} | dict.fromkeys(COMPONENTS, (-_DYNE_CM, _DYNE_CM))

_PLACE = ("latitude", "longitude", "depth")
_FAULT = ("strike", "dip", "rake", *_PLACE, "top_depth", "length", "width", "slip", "reference")
_KEYS = {
    "double-couple": ("m0", "strike", "dip", "rake", *_PLACE, "depth_spread", "prefer_strike", "deviatoric"),
    "moment-tensor": (*COMPONENTS, *_PLACE, "depth_spread", "prefer_strike", "deviatoric"),
    "rectangle": _FAULT,
    "distributed": (*_FAULT, "patches", "smoothing", "roughness"),
}


class Parameter(Table):
    """What is known of one parameter."""

    value: float | None = None
    bounds: Pair | None = None
    uniform: Pair | None = None
    loguniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None
    same_as: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, value in self if value is not None}
        if len(given) != 1 and given not in ({"normal", "bounds"}, {"lognormal", "bounds"}):
            raise ValueError(f"give one distribution; only normal and lognormal take bounds. Write {_FORMS}")
        for pair in (self.normal, self.lognormal):
            if pair and pair[1] <= 0:
                raise ValueError(f"the standard deviation must be positive, not {pair[1]:g}")
        if min([*(self.loguniform or ()), *(self.lognormal or ()), *((self.lognormal and self.bounds) or ()), 1]) <= 0:
            raise ValueError("a logarithmic distribution needs positive numbers")
        return self

    @property
    def interval(self) -> Pair | None:
        return self.bounds or self.uniform or self.loguniform

    @model_serializer
    def _shortest(self) -> Any:
        given = {name: value for name, value in self if value is not None}
        return next(iter(given.values())) if set(given) in ({"value"}, {"bounds"}) else given


def _as_parameter(value: Any) -> Any:
    if isinstance(value, Mapping | Parameter) or value is None:
        return value
    if isinstance(value, list | tuple) and len(value) == 2:
        return {"bounds": value}
    if isinstance(value, int | float) and not isinstance(value, bool):
        return {"value": value}
    raise ValueError(f"must be {_FORMS}, not {value!r}")


Known = Annotated[Parameter | None, BeforeValidator(_as_parameter)]


def _hint(name: str, number: float) -> str:
    if name in ("m0", *COMPONENTS):
        if abs(number) >= _DYNE_CM:
            return " That looks like dyne cm: give N m, dividing by 1e7"
        return " Give a moment in N m, such as 4e22, not a magnitude"
    if name in ("depth", "top_depth", "length", "width") and number > 1000:
        return " Is it in metres? Give km"
    return {"latitude": " Are latitude and longitude swapped?", "slip": " Give metres"}.get(name, "")


class SourceTable(Table):
    kind: Annotated[Literal["double-couple", "moment-tensor", "rectangle", "distributed"], AnyCase] = "double-couple"
    m0: Known = None
    strike: Known = None
    dip: Known = None
    rake: Known = None
    mrr: Known = None
    mtt: Known = None
    mpp: Known = None
    mrt: Known = None
    mrp: Known = None
    mtp: Known = None
    latitude: Known = None
    longitude: Known = None
    depth: Known = None
    top_depth: Known = None
    length: Known = None
    width: Known = None
    slip: Known = None
    depth_spread: Annotated[float, Field(ge=0, le=100)] | None = None
    prefer_strike: float | None = None
    deviatoric: bool = True
    reference: Annotated[Literal["centre", "top"], AnyCase] = "centre"
    patches: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] = (8, 3)
    smoothing: Annotated[float, Field(gt=0)] = 150.0
    roughness: Annotated[float, Field(gt=0, le=3)] = 1.0

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys that apply to this kind."""
        return _KEYS[self.kind]

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        for key in sorted(self.model_fields_set - {"kind", *self.keys}):
            mend = "Its moment follows from length, width and slip. " if key == "m0" and "slip" in self.keys else ""
            raise ValueError(f"a {self.kind} source has no '{key}'. {mend}Its keys are {', '.join(self.keys)}")
        if self.mpp and self.deviatoric:
            raise ValueError("mpp of a deviatoric tensor is -(mrr + mtt). Leave it out, or set deviatoric = false")
        if self.depth and self.top_depth:
            raise ValueError("give depth (of the fault's centre) or top_depth, not both")
        for name, (low, high) in _LIMITS.items():
            if (known := getattr(self, name)) is None:
                continue
            centre = known.normal or known.lognormal
            for number in [known.value, *(known.interval or ()), centre and centre[0]]:
                if number is not None and not low <= number <= high:
                    raise ValueError(f"{name} = {number:g} is not between {low:g} and {high:g}.{_hint(name, number)}")
        return self
