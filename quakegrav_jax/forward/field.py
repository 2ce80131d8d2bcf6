"""Stokes coefficients together with their constants."""

from typing import Any

import equinox as eqx
import numpy as np
import xarray as xr

from .._errors import QuakegravError
from ..sources.points import Numbers, as_floats


class Field(eqx.Module):
    """A gravitational potential, positive over added mass.

    `coefficients` is [cosine or sine, l, m]: real, 4π-normalized, without Condon-Shortley phase, for
    `gm` in m³/s² and `radius` in m. That is pyshtools' layout and default convention.
    """

    coefficients: Numbers = eqx.field(converter=as_floats)
    gm: float = eqx.field(static=True)
    radius: float = eqx.field(static=True)

    @property
    def max_degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    def to_pyshtools(self) -> Any:
        """The field as a `pyshtools.SHGravCoeffs`."""
        from pyshtools import SHGravCoeffs

        return SHGravCoeffs.from_array(np.array(self.coefficients), self.gm, self.radius, set_degree0=False)

    @classmethod
    def from_pyshtools(cls, coefficients: Any) -> "Field":
        """A field from a `pyshtools.SHGravCoeffs` of any normalization and phase."""
        return cls(coefficients.to_array("4pi", 1, errors=False), float(coefficients.gm), float(coefficients.r0))

    def to_xarray(self) -> xr.DataArray:
        """The coefficients on the axes kind ("cos", "sin"), degree and order, with gm and radius as attributes."""
        index = np.arange(self.max_degree + 1)
        coords = {"kind": ["cos", "sin"], "degree": index, "order": index}
        attrs = {"gm": self.gm, "radius": self.radius}
        return xr.DataArray(np.array(self.coefficients), coords, tuple(coords), "stokes", attrs)

    @classmethod
    def from_xarray(cls, array: xr.DataArray) -> "Field":
        """The inverse of `to_xarray`. Degrees and orders that the array lacks are zero."""
        if set(array.dims) != {"kind", "degree", "order"} or not {"gm", "radius"} <= set(array.attrs):
            raise QuakegravError(
                "A field's array needs the axes kind, degree and order, and the attributes gm and radius."
            )
        index = np.arange(int(array["degree"].max()) + 1)
        whole = array.reindex(kind=["cos", "sin"], degree=index, order=index, fill_value=0.0)
        return cls(whole.transpose("kind", "degree", "order").values, float(array.gm), float(array.radius))
