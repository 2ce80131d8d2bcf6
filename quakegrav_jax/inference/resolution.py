"""How much of a distributed slip pattern the data resolve."""

from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from .._compiled import compiled
from .._constants import Floats
from .fault_family import FaultFamily
from .problem import Problem


@compiled
def _sensitivity(problem: Problem, values: Array) -> tuple[Array, Array, Array]:
    """The whitened data's derivatives (datum, down dip, along strike) by each patch's slip, and the fault's size."""
    fault = cast(FaultFamily, problem.families[0]).build(problem.split(problem.named(values))[0])

    def predict(slip: Array) -> Array:
        source = eqx.tree_at(lambda rectangle: rectangle.slip, fault, slip)
        return jnp.concatenate([observation.predict(source) for observation in problem.observations])

    return jax.jacrev(predict)(fault.slip), fault.length, fault.width


def slip_resolution(problem: Problem, values: Array, draws: Floats) -> xr.Dataset:
    """Slip's median and sd, and the model resolution matrix R of the problem linearized about the median.

    `resolution` is R's diagonal, whose sum is the number of patterns that the data determine. `smearing` is
    what the inversion makes of a unit of extra slip on the central patch.
    """
    greens, length, width = _sensitivity(problem, values)
    slip = np.median(draws, axis=(0, 1))
    greens = greens.reshape(len(greens), -1)
    smoother = np.asarray(cast(FaultFamily, problem.families[0]).smoother).reshape(slip.size, -1)
    prior = np.outer(slip, slip) * (smoother @ smoother.T + 1)  # the 1 leaves the mean slip free
    resolution = prior @ greens.T @ np.linalg.solve(greens @ prior @ greens.T + np.eye(len(greens)), greens)
    rows, columns = slip.shape
    arrays = {
        "slip": slip,
        "slip_sd": draws.std(axis=(0, 1)),
        "resolution": np.diag(resolution).reshape(slip.shape),
        "smearing": resolution[:, rows // 2 * columns + columns // 2].reshape(slip.shape),
    }
    coords = {
        "down_dip": width * (np.arange(rows) + 0.5) / rows,
        "along_strike": length * (np.arange(columns) + 0.5) / columns,
    }
    return xr.Dataset({name: (tuple(coords), array) for name, array in arrays.items()}, coords)
