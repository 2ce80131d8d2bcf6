"""Priors, and the unbounded latent coordinates in which the solvers move.

A bounded parameter is a logistic function of its latent coordinate, on a linear, logarithmic or cosine
scale. An angle that runs round the whole circle is its latent coordinate, in radians: the density is
periodic there, so a chain crosses north or the vertical without meeting a wall.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri
from numpyro.distributions import Distribution, constraints

from .._constants import Floats

# "cosine" is uniform over orientations for a bounded dip; "tilt" is the same for a dip that may overturn.
Scale = Literal["linear", "log", "cosine", "circle", "tilt"]


@dataclass(frozen=True)
class Prior:
    """Uniform on its scale between two bounds, times a normal density on that scale if `sd` is finite.

    On the log scale, `mean` is the median and `sd` that of the natural logarithm.
    """

    low: float
    high: float
    scale: Scale = "linear"
    mean: float = 1.0
    sd: float = np.inf

    @property
    def periodic(self) -> bool:
        return self.scale in ("circle", "tilt")


def _on_scale(value: float, scale: Scale) -> float:
    return np.log(value) if scale == "log" else -np.cos(np.deg2rad(value)) if scale == "cosine" else value


class Priors(eqx.Module):
    """Independent priors of a vector of parameters. Bounds and means are held on each parameter's scale.

    A pinned parameter keeps its latent coordinate but takes the value in `pins` (NaN where free), so that
    holding or scanning a parameter changes numbers only and needs no new compilation.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    scales: tuple[Scale, ...] = eqx.field(static=True)
    low: Array
    high: Array
    mean: Array
    precision: Array  # 1 / sd
    pins: Array

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.names = tuple(priors)
        self.scales = tuple(prior.scale for prior in priors.values())
        self.low, self.high, self.mean = (
            jax.device_put(np.array([_on_scale(getattr(p, key), p.scale) for p in priors.values()], float))
            for key in ("low", "high", "mean")
        )
        self.precision = jax.device_put(np.array([1 / prior.sd for prior in priors.values()], float))
        self.pins = jax.device_put(np.full(len(priors), np.nan))

    def _are(self, *scales: Scale) -> np.ndarray:
        return np.array([scale in scales for scale in self.scales], bool)

    @property
    def _periodic(self) -> np.ndarray:
        return self._are("circle", "tilt")

    def pinned(self, values: Mapping[str, Any]) -> "Priors":
        pins = self.pins
        for name, value in values.items():
            pins = jnp.where(np.array(self.names) == name, value, pins)
        return eqx.tree_at(lambda priors: priors.pins, self, pins)

    def _scaled(self, latent: Array) -> Array:
        return self.low + (self.high - self.low) * jax.nn.sigmoid(latent)

    def _to_scale(self, values: Array) -> Array:
        log = self._are("log")
        scaled = jnp.where(self._are("cosine"), -jnp.cos(jnp.deg2rad(values)), values)
        return jnp.where(log, jnp.log(jnp.where(log, values, 1.0)), scaled)

    def values(self, latent: Array) -> Array:
        """The parameters in their own units."""
        scaled, log, cosine = self._scaled(latent), self._are("log"), self._are("cosine")
        values = jnp.where(log, jnp.exp(jnp.where(log, scaled, 0.0)), scaled)
        if cosine.any():
            inside = jnp.clip(jnp.where(cosine, -scaled, 0.0), -1 + 1e-15, 1 - 1e-15)
            values = jnp.where(cosine, jnp.rad2deg(jnp.arccos(inside)), values)
        values = jnp.where(self._periodic, jnp.rad2deg(latent), values)
        return jnp.where(jnp.isnan(self.pins), values, self.pins)

    def latent(self, values: Array) -> Array:
        """The inverse of `values`. A value outside its bounds comes back just inside them."""
        share = jnp.clip((self._to_scale(values) - self.low) / (self.high - self.low), 1e-3, 1 - 1e-3)
        return jnp.where(self._periodic, jnp.deg2rad(values), jax.scipy.special.logit(share))

    def penalties(self, values: Array) -> Array:
        """Each normal prior's residual, in standard deviations; 0 for the other parameters."""
        return jnp.where(jnp.isnan(self.pins), (self._to_scale(values) - self.mean) * self.precision, 0.0)

    def log_volume(self, latent: Array) -> Array:
        """The log density in latent coordinates of the bounded parameters' uniform parts, up to a constant."""
        return -2 * jnp.log(jnp.cosh(jnp.where(self._periodic, 0.0, latent) / 2)).sum()

    def log_tilt(self, latent: Array) -> Array:
        """The same of the free dips. It depends on which nodal plane they describe, so a search leaves it out."""
        return 0.5 * jnp.log(jnp.sin(latent[self._are("tilt")]) ** 2 + 1e-300).sum()

    def volume_curvature(self, latent: Array) -> Array:
        """Minus the second derivatives of `log_volume`, with the circle's own width for a free angle."""
        share = jax.nn.sigmoid(latent)
        return jnp.where(self._periodic, np.where(self._are("tilt"), 2.0, 3 / np.pi**2), 2 * share * (1 - share))

    def widths(self, values: Array) -> Array:
        """The standard deviations of the uniform parts near some values, in the parameters' units."""
        span = (self.high - self.low) * jnp.where(self._are("log"), values, 1.0)
        span = jnp.where(self._are("cosine"), 90.0, span)
        return jnp.where(jnp.isnan(self.pins), span / np.sqrt(12), 0.0)

    def starts(self, seed: int, count: int) -> Floats:
        """Latent vectors spread evenly over the priors, as a Latin hypercube."""
        random = np.random.default_rng(seed)
        strata = random.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T
        share = (strata + random.uniform(0.01, 0.99, strata.shape)) / count
        low, high, mean, precision = (np.asarray(part) for part in (self.low, self.high, self.mean, self.precision))
        near_mean = (mean + (2 * share - 1) * 2 / np.where(precision > 0, precision, 1.0) - low) / (high - low)
        inside = np.clip(np.where(precision > 0, near_mean, share), 0.02, 0.98)
        angle = np.where(self._are("tilt"), np.arccos(share), 2 * np.pi * share)
        return np.where(self._periodic, angle, np.log(inside / (1 - inside)))

    def sample(self, key: Array) -> Array:
        """The latent coordinates of one draw."""
        share = jax.random.uniform(key, self.low.shape, minval=1e-12, maxval=1 - 1e-12)
        normal = self.precision > 0
        precision = jnp.where(normal, self.precision, 1.0)
        first, last = (ndtr((bound - self.mean) * precision) for bound in (self.low, self.high))
        drawn = self.mean + ndtri(first + share * (last - first)) / precision
        inside = jnp.where(normal, (drawn - self.low) / (self.high - self.low), share)
        angle = jnp.where(self._are("tilt"), jnp.arccos(share), jnp.deg2rad(self.low) + 2 * np.pi * share)
        return jnp.where(self._periodic, angle, jax.scipy.special.logit(jnp.clip(inside, 1e-12, 1 - 1e-12)))


class LatentPrior(Distribution):
    """`Priors` as a numpyro distribution over the latent vector. Its density is not normalized."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = constraints.real_vector
    pytree_data_fields = ("priors",)

    def __init__(self, priors: Priors) -> None:
        self.priors = priors
        super().__init__(batch_shape=(), event_shape=(len(priors.names),))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        keys = jax.random.split(key, int(np.prod(sample_shape)))
        return jax.vmap(self.priors.sample)(keys).reshape(*sample_shape, -1)

    def log_prob(self, value: Array) -> Array:
        def of_one(latent: Array) -> Array:
            penalties = self.priors.penalties(self.priors.values(latent))
            return self.priors.log_volume(latent) + self.priors.log_tilt(latent) - 0.5 * jnp.sum(penalties**2)

        return jnp.vectorize(of_one, signature="(n)->()")(value)
