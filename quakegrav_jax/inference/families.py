"""Kinds of source, as the solvers see them: named numbers in, a source and its description out."""

import abc
from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from ..sources.mechanism import COMPONENTS, best_double_couple, plane_vectors
from ..sources.points import DoubleCouple, MomentTensor, Region, Source

Values = Mapping[str, Array]
Bounds = Mapping[str, tuple[float, float]]

PLACE = ("latitude", "longitude", "depth")
ANGLES = ("strike", "dip", "rake")


class Family(eqx.Module):
    """Sources of one kind."""

    @property
    @abc.abstractmethod
    def parameters(self) -> tuple[str, ...]: ...

    @property
    @abc.abstractmethod
    def shaping(self) -> tuple[str, ...]:
        """The parameters that move the source's points."""

    @abc.abstractmethod
    def build(self, values: Values) -> Source: ...

    @abc.abstractmethod
    def region(self, bounds: Bounds) -> Region:
        """A box that holds the points for all values within the bounds."""

    @abc.abstractmethod
    def describe(self, values: Values) -> dict[str, Array]:
        """The moment, the centroid's place, and whatever else of this kind is reported by name."""

    def plane(self, values: Values) -> tuple[Array, Array]:
        """The normal and slip vectors of the plane that the values name."""
        return plane_vectors(*(values[name] for name in ANGLES))


class PointFamily(Family):
    """Point sources, whose two nodal planes predict the same data.

    The plane reported first is the one whose strike is nearer `prefer_strike`, or else the flatter one.
    """

    depth_spread: float = eqx.field(static=True)
    prefer_strike: float | None = eqx.field(static=True)
    deviatoric: bool = eqx.field(static=True)

    @property
    def shaping(self) -> tuple[str, ...]:
        return PLACE

    def region(self, bounds: Bounds) -> Region:
        return Region(bounds["latitude"], bounds["longitude"], bounds["depth"], self.depth_spread)

    def at(self, tensor: Array, values: Values) -> MomentTensor:
        return MomentTensor(tensor, values["latitude"], values["longitude"], values["depth"], self.depth_spread)


class DoubleCoupleFamily(PointFamily):
    @property
    def parameters(self) -> tuple[str, ...]:
        return ("m0", *ANGLES, *PLACE)

    def build(self, values: Values) -> Source:
        return DoubleCouple(**{name: values[name] for name in self.parameters}, depth_spread=self.depth_spread)

    def describe(self, values: Values) -> dict[str, Array]:
        return {name: values[name] for name in ("m0", *PLACE)}


class TensorFamily(PointFamily):
    """Moment tensors. In a deviatoric one, Mpp is minus the sum of Mrr and Mtt."""

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*(name for name in COMPONENTS if name != "mpp" or not self.deviatoric), *PLACE)

    def _tensor(self, values: Values) -> Array:
        return jnp.stack([values.get(name, -values["mrr"] - values["mtt"]) for name in COMPONENTS])

    def build(self, values: Values) -> Source:
        return self.at(self._tensor(values), values)

    def describe(self, values: Values) -> dict[str, Array]:
        return {"m0": best_double_couple(self._tensor(values))[0], **{name: values[name] for name in PLACE}}

    def plane(self, values: Values) -> tuple[Array, Array]:
        return best_double_couple(self._tensor(values))[1:]
