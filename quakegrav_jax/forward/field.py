"""Stokes coefficients together with their constants."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from ..sources.points import as_floats


class Field(eqx.Module):
    """A gravitational potential, positive over added mass.

    `coefficients` is [cosine or sine, l, m]: real, 4π-normalized, without Condon-Shortley phase, for
    `gm` in m³/s² and `radius` in m. That is pyshtools' layout and default convention.
    """

    coefficients: Array = eqx.field(converter=as_floats)
    gm: float = eqx.field(static=True)
    radius: float = eqx.field(static=True)

    @property
    def max_degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    def rescaled(self, gm: float, radius: float) -> "Field":
        """The same potential, written for other constants."""
        factor = self.gm / gm * (self.radius / radius) ** jnp.arange(self.max_degree + 1)
        return Field(jnp.einsum("...lm,l->...lm", self.coefficients, factor), gm, radius)
