"""An observation: whitened data, and a pure JAX function that predicts them from a source."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import QuakegravError
from ..sources.points import MomentTensor, Region, Source, flat_points

_RESERVED = ("latent", "parameters", "parameter", "chain", "draw")
_REDUCTION_ERROR = 0.03  # the most that a faster predictor may differ from the exact one, in units of the noise


class Observation(eqx.Module):
    """Data with Gaussian errors, and how a source predicts them.

    `predict` is a JAX function of a `MomentTensor` that holds the source's points as a batch: `tensor` is
    (n, 6), and `latitude`, `longitude` and `depth` are (n,). It returns an array like `values`. The errors
    are given by `sd` or by `covariance`; with neither, the values are taken as whitened already.
    With `noise_scale`, an inversion infers a factor on the errors. Observations that name the same `origin`
    share their data, and cannot be used together.

    >>> mrr = Observation("mrr", [1.6e22], lambda points: points.tensor[:, 0].sum(), sd=1e21)
    >>> mrr.data.round(6).tolist()
    [16.0]
    """

    data: Array
    _function: Callable[[MomentTensor], Array]
    _whitener: Array | None
    name: str = eqx.field(static=True)
    noise_scale: bool = eqx.field(static=True)
    origin: str | None = eqx.field(static=True)

    def __init__(
        self,
        name: str,
        values: ArrayLike,
        predict: Callable[[MomentTensor], Array],
        *,
        sd: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        noise_scale: bool = False,
        origin: str | None = None,
    ) -> None:
        if name.rstrip("_0123456789") in _RESERVED:
            raise QuakegravError(f"An observation cannot be named '{name}', which the results use. Try '{name}_data'.")
        if not (name.isascii() and name.isidentifier()):
            raise QuakegravError(f"An observation's name must be letters, digits and underscores, not '{name}'.")
        data = np.asarray(values, float).ravel()
        if not data.size or not np.isfinite(data).all():
            raise QuakegravError(f"The values of observation '{name}' must be one or more finite numbers.")
        whitener = _whitener(name, len(data), sd, covariance)
        self.data = jax.device_put(data if whitener is None else _apply(whitener, data))
        self._function = predict
        self._whitener = None if whitener is None else jax.device_put(whitener)
        self.name, self.noise_scale, self.origin = name, noise_scale, origin

    def predict(self, source: Source) -> Array:
        """The whitened prediction, comparable with `data`."""
        values = jnp.ravel(self._function(flat_points(source)))
        if values.shape != self.data.shape:
            raise QuakegravError(
                f"Observation '{self.name}' has {self.data.size} values, but its function predicts {values.size}."
            )
        return values if self._whitener is None else _apply(self._whitener, values)

    def log_likelihood(self, source: Source) -> Array:
        """Minus half of chi², for `numpyro.factor` in a model of your own."""
        return -0.5 * jnp.sum((self.data - self.predict(source)) ** 2)

    def _restricted(self, region: Region) -> "Observation":
        """The same observation, made faster for sources in a region if its function knows how."""
        restrict = getattr(self._function, "restricted", None)
        if restrict is None:
            return self
        tolerance = _REDUCTION_ERROR / max(float(np.linalg.norm(self.data)), 50.0)
        return eqx.tree_at(lambda observation: observation._function, self, restrict(region, tolerance))


def _apply(whitener: Any, values: Any) -> Any:
    return whitener * values if whitener.ndim == 1 else whitener @ values


def _whitener(name: str, size: int, sd: ArrayLike | None, covariance: ArrayLike | None) -> np.ndarray | None:
    if sd is not None and covariance is not None:
        raise QuakegravError(f"Give observation '{name}' either sd or covariance, not both.")
    if sd is not None:
        errors = np.asarray(sd, float).ravel()
        if errors.size not in (1, size) or not (np.isfinite(errors) & (errors > 0)).all():
            raise QuakegravError(f"The sd of observation '{name}' must be one positive number, or {size} of them.")
        return np.ones(size) / errors
    if covariance is None:
        return None
    matrix = np.asarray(covariance, float)
    try:
        if matrix.shape != (size, size) or not np.abs(matrix - matrix.T).max() <= 1e-6 * np.abs(matrix).max():
            raise np.linalg.LinAlgError
        return np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise QuakegravError(
            f"The covariance of observation '{name}' must be a symmetric, positive definite {size} × {size} matrix."
        ) from None
