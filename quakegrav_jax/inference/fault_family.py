"""Rectangles with uniform or distributed slip, as the solvers see them."""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._constants import Floats
from ..sources.mechanism import matrix
from ..sources.points import Region
from ..sources.rectangle import RADIUS, Rectangle, Rock
from .families import ANGLES, PLACE, Bounds, Family, Values


def slip_smoother(patches: tuple[int, int], size: tuple[float, float], smoothing: float, roughness: float) -> Floats:
    """The matrix from independent unit normals to log slip on a grid (along strike, down dip) of a size in km.

    Log slip then has the standard deviation `roughness` and a Matérn 3/2 correlation of range `smoothing`.
    """
    along, down = (extent * (np.arange(count) + 0.5) / count for count, extent in zip(patches, size, strict=True))
    centres = (along[None] + 1j * down[:, None]).ravel()
    distance = np.sqrt(3) * np.abs(centres[:, None] - centres) / smoothing
    power, axes = np.linalg.eigh((1 + distance) * np.exp(-distance))
    return roughness * (axes * np.sqrt(np.maximum(power, 0)) @ axes.T).reshape(len(down), len(along), -1)


def depth_limits(bounds: Bounds) -> tuple[float, float]:
    """The least depth of the top edge, and the greatest of the bottom edge."""
    height = bounds["width"][1] * np.sin(np.deg2rad(bounds["dip"][1]))
    if "top_depth" in bounds:
        return bounds["top_depth"][0], float(bounds["top_depth"][1] + height)
    return float(bounds["depth"][0] - height / 2), float(bounds["depth"][1] + height / 2)


class FaultFamily(Family):
    """With a `smoother`, `slip` is the mean over the patches, and the parameters patch0, patch1 and so on
    shape a smooth, positive pattern about it."""

    rock: Rock
    smoother: Array | None
    depth_key: str = eqx.field(static=True)  # "top_depth", or "depth" for that of the centre
    reference: Literal["centre", "top"] = eqx.field(static=True)
    limits: tuple[float, float, float] | None = eqx.field(static=True, default=None)

    @property
    def patches(self) -> tuple[str, ...]:
        return () if self.smoother is None else tuple(f"patch{i}" for i in range(self.smoother.shape[-1]))

    @property
    def shaping(self) -> tuple[str, ...]:
        return ("length", "width", "strike", "dip", "latitude", "longitude", self.depth_key)

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("length", "width", "slip", *ANGLES, "latitude", "longitude", self.depth_key, *self.patches)

    def build(self, values: Values) -> Rectangle:
        slip, top = values["slip"], values[self.depth_key]
        if self.smoother is not None:
            pattern = jnp.exp(self.smoother @ jnp.stack([values[name] for name in self.patches]))
            slip = slip * pattern / pattern.mean()
        if self.depth_key == "depth":
            top = top - values["width"] * jnp.sin(jnp.deg2rad(values["dip"])) / 2
        fields = {name: values[name] for name in ("length", "width", *ANGLES, "latitude", "longitude")}
        return Rectangle(
            **fields, slip=slip, top_depth=top, rock=self.rock, reference=self.reference, limits=self.limits
        )

    def region(self, bounds: Bounds) -> Region:
        ahead = bounds["length"][1] / 2 / RADIUS
        across = bounds["width"][1] * np.cos(np.deg2rad(bounds["dip"][0])) / RADIUS
        across /= 2 if self.reference == "centre" else 1
        strike = np.deg2rad(np.linspace(*bounds["strike"], 181))
        north = np.max(ahead * np.abs(np.cos(strike)) + across * np.abs(np.sin(strike)))
        east = np.max(ahead * np.abs(np.sin(strike)) + across * np.abs(np.cos(strike)))
        highest = np.deg2rad(np.abs(bounds["latitude"]).max()) + np.hypot(ahead, across)
        if highest > np.deg2rad(85):
            return Region((-90.0, 90.0), (-360.0, 360.0), depth_limits(bounds))
        north = 1.02 * np.rad2deg(north + east**2 * np.tan(highest) / 2)  # great circles bend toward the equator
        east = 1.02 * np.rad2deg(east / np.cos(highest))
        (south_end, north_end), (west_end, east_end) = bounds["latitude"], bounds["longitude"]
        return Region((south_end - north, north_end + north), (west_end - east, east_end + east), depth_limits(bounds))

    def describe(self, values: Values) -> dict[str, Array]:
        fault = self.build(values)
        points = fault.points()
        moments = jnp.sqrt(jnp.sum(matrix(points.tensor) ** 2, axis=(1, 2)) / 2)
        height = fault.width * jnp.sin(jnp.deg2rad(fault.dip))
        place = dict(zip(PLACE, (fault.latitude, fault.longitude, fault.top_depth + height / 2), strict=True))
        sizes = {name: values[name] for name in ("length", "width", "slip")}
        pattern = {} if self.smoother is None else {"patch_slip": fault.slip}
        return {"m0": moments.sum(), **place, "top_depth": fault.top_depth, **sizes, **pattern}
