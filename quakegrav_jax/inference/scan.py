"""Best fits along a grid of one parameter, as one vectorized call."""

import jax
import jax.numpy as jnp
import xarray as xr
from jax import Array

from .._compiled import compiled
from .._constants import AnyArray, Floats
from .derived import base_name, describe, in_one_piece
from .fit import ADAM_STEPS, LEAST_SQUARES, best_of, optimize
from .problem import Problem
from .result import unit


@compiled
def _scan(problem: Problem, names: tuple[str, ...], grid: Floats, starts: Floats) -> dict[str, AnyArray]:
    data = problem.data

    def at(value: Array) -> dict[str, Array]:
        held = problem.pinned(dict.fromkeys(names, value))
        best = best_of(jax.vmap(lambda start: optimize(held, start, LEAST_SQUARES, ADAM_STEPS))(starts))
        chi2 = jnp.sum((data - best.prediction) ** 2)
        fit = {"chi2": chi2, "variance_reduction": 1 - chi2 / (data @ data), "converged": best.decrement < 0.01}
        return describe(held, best.values, best.values) | fit

    return jax.lax.map(at, grid, batch_size=64)


def scan(problem: Problem, name: str, held: tuple[str, ...], grid: Floats, seed: int, starts: int) -> xr.Dataset:
    """Fit all else with the parameters in `held`, whose bounds must span the grid, at each of its values."""
    found = _scan(problem, held, grid, problem.priors.starts(seed, starts))
    found = in_one_piece({key: values for key, values in found.items() if key != name and values.ndim == 1})
    unitless = ("chi2", "variance_reduction", "converged")
    arrays = {key: (name, values, {"units": "" if key in unitless else unit(key)}) for key, values in found.items()}
    return xr.Dataset(arrays, {name: (name, grid, {"units": unit(base_name(name))})})
