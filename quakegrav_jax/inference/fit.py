"""Optimization from many starts: Adam finds the basins, and Levenberg-Marquardt their floors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike

from .._constants import Floats
from .._errors import QuakegravError
from .problem import Problem

# The weight of the priors' volume in the cost. With all of it the minimum is the posterior's mode in latent
# coordinates, where NUTS starts. With next to none it is the least-squares fit within the bounds.
POSTERIOR, LEAST_SQUARES = np.float64(1.0), np.float64(1e-6)

_ADAM_STEPS = 120
_MOST_STEPS = 100
_SAME_MODE = 0.5  # predictions closer than this, in units of the noise, are one solution


class Optimum(NamedTuple):
    latent: Array
    values: Array
    cost: Array
    curvature: Array  # of the cost, by Gauss-Newton
    prediction: Array
    decrement: Array  # how much further the cost is expected to fall


def _log_scales(problem: Problem, values: Array) -> tuple[Array, np.ndarray]:
    """The log of each observation's noise scale, and its number of data."""
    sizes = np.array([observation.data.size for observation in problem.observations])
    return jnp.log(jnp.stack(problem.noise_scales(values))), sizes


def _remainder(problem: Problem, latent: Array, volume: ArrayLike) -> Array:
    log_scales, sizes = _log_scales(problem, problem.priors.values(latent))
    return log_scales @ sizes - volume * problem.priors.log_volume(latent)


def cost(problem: Problem, latent: Array, volume: ArrayLike) -> Array:
    residuals = problem.residuals(problem.priors.values(latent))
    return residuals @ residuals / 2 + _remainder(problem, latent, volume)


def _linearize(problem: Problem, to_values: Callable[[Array], Array], point: Array) -> tuple[Array, Array, Array]:
    """The residuals at a point, their Jacobian, and the information matrix, by automatic differentiation."""

    def both(x: Array) -> tuple[tuple[Array, Array], Array]:
        values = to_values(x)
        residuals, (log_scales, sizes) = problem.residuals(values), _log_scales(problem, values)
        return (residuals, np.sqrt(sizes) * log_scales), residuals

    (jacobian, of_scales), residuals = jax.jacfwd(both, has_aux=True)(point)
    return residuals, jacobian, jacobian.T @ jacobian + of_scales.T @ of_scales


def solve_small(matrix: Array, vector: Array) -> Array:
    """Solve a small positive definite system by elimination.

    Unlike a LAPACK call for each member of a batch, this vectorizes.
    """

    def eliminate(row: Array, table: Array) -> Array:
        pivot = table[row] / table[row, row]
        return (table - table[:, row, None] * pivot[None]).at[row].set(pivot)

    table = jax.lax.fori_loop(0, len(matrix), eliminate, jnp.column_stack([matrix, vector]))
    return table[:, len(matrix) :].reshape(vector.shape)


def descend(problem: Problem, latent: Array) -> Array:
    """Adam's steps from one start. Their length does not depend on how far off the start is."""
    optimizer = optax.adam(optax.cosine_decay_schedule(0.2, _ADAM_STEPS, 0.05), b1=0.8, b2=0.9)

    def step(_: int, state: tuple[Array, optax.OptState]) -> tuple[Array, optax.OptState]:
        update, memory = optimizer.update(jax.grad(cost, 1)(problem, state[0], POSTERIOR), state[1])
        return state[0] + update, memory

    return jax.lax.fori_loop(0, _ADAM_STEPS, step, (latent, optimizer.init(latent)))[0]


class _Walk(NamedTuple):
    latent: Array
    cost: Array
    gradient: Array
    curvature: Array
    residuals: Array


def polish(problem: Problem, latent: Array, volume: ArrayLike, most_steps: int = _MOST_STEPS) -> Optimum:
    """Levenberg-Marquardt from one start."""
    priors, size = problem.priors, len(latent)

    def measure(latent: Array) -> _Walk:
        residuals, jacobian, information = _linearize(problem, priors.values, latent)
        remainder, slope = jax.value_and_grad(_remainder, 1)(problem, latent, volume)
        curvature = information + jnp.diag(volume * priors.volume_curvature(latent) + 1e-9)
        return _Walk(latent, residuals @ residuals / 2 + remainder, residuals @ jacobian + slope, curvature, residuals)

    def step(state: tuple[_Walk, Array, Array, Array, Array]) -> tuple[_Walk, Array, Array, Array, Array]:
        best, trial, damping, _, count = state
        tried = measure(trial)
        better = tried.cost < best.cost
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), tried, best)
        damping = jnp.where(better, damping / 5, jnp.maximum(damping * 8, 1e-4))
        diagonal = jnp.diag(best.curvature)
        move = -solve_small(best.curvature + jnp.diag(damping * diagonal), best.gradient)
        decrement = -move @ best.gradient / 2
        return best, best.latent + jnp.clip(move, -1.5, 1.5), damping, decrement, count + 1

    def unfinished(state: tuple[_Walk, Array, Array, Array, Array]) -> Array:
        return (state[3] > 1e-8) & (state[4] < most_steps)

    count = sum(observation.data.size for observation in problem.observations)
    unknown = _Walk(latent, jnp.array(jnp.inf, float), jnp.zeros(size), jnp.eye(size), jnp.zeros(count + size))
    start = unknown, latent, jnp.array(1e-2, float), jnp.array(jnp.inf, float), jnp.array(0, int)
    best, _, _, decrement, _ = jax.lax.while_loop(unfinished, step, start)
    values = priors.values(best.latent)
    scales = zip(problem.observations, problem.noise_scales(values), strict=True)
    scale = jnp.concatenate([jnp.full(observation.data.size, scale) for observation, scale in scales])
    prediction = jnp.concatenate([o.data for o in problem.observations]) - scale * best.residuals[:count]
    return Optimum(best.latent, values, best.cost, best.curvature, prediction, decrement)


class Linearized(NamedTuple):
    """The problem to first order about some values, in parameters divided by their priors' widths.

    `residuals` and `jacobian` run over the data, then the normal priors. `inverse` is the parameters'
    covariance in those units (Han et al. 2013, eq. 18); the widths keep it finite where the data say nothing.
    """

    widths: Array
    residuals: Array
    jacobian: Array
    inverse: Array

    @property
    def covariance(self) -> Array:
        return self.inverse * self.widths[:, None] * self.widths[None]


def linearize(problem: Problem, values: Array) -> Linearized:
    widths, identity = problem.priors.widths(values), jnp.eye(len(values))
    residuals, jacobian, information = _linearize(problem, lambda x: values + widths * x, jnp.zeros_like(values))
    return Linearized(widths, residuals, jacobian, solve_small(information + identity, identity))


def best_of(optima: Optimum) -> Optimum:
    index = jnp.argmin(jnp.where(jnp.isfinite(optima.cost), optima.cost, jnp.inf))
    return jax.tree.map(lambda part: part[index], optima)


def draw_starts(problem: Problem, key: Array, count: int) -> Array:
    return jax.vmap(problem.priors.sample)(jax.random.split(key, count))


@eqx.filter_jit
def _descend_from_prior(problem: Problem, seed: Array, count: int) -> Array:
    return jax.vmap(descend, (None, 0))(problem, draw_starts(problem, jax.random.key(seed), count))


_polish = eqx.filter_jit(polish)


def polish_each(problem: Problem, starts: Floats, volume: np.float64) -> list[Optimum]:
    """Polished starts, as NumPy arrays, the lowest cost first."""
    optima = jax.device_get([_polish(problem, start, np.asarray(volume)) for start in np.asarray(starts)])
    finite = [optimum for optimum in optima if np.isfinite(optimum.cost)]
    if not finite:
        raise QuakegravError("The misfit is not a finite number for any source within the priors. Check the data.")
    return sorted(finite, key=lambda optimum: float(optimum.cost))


@dataclass(frozen=True)
class Mode:
    """A separate peak of the posterior, its least-squares fit, and its share of the probability."""

    peak: Optimum
    fit: Optimum
    weight: float


def find_modes(problem: Problem, starts: Floats) -> list[Mode]:
    """The distinct peaks reached from some starts, the heaviest first, weighted by Laplace's approximation."""
    groups: list[list[Optimum]] = []
    for optimum in polish_each(problem, starts, POSTERIOR):
        near = (g for g in groups if np.linalg.norm(g[0].prediction - optimum.prediction) < _SAME_MODE)
        if (group := next(near, None)) is not None:
            group.append(optimum)
        elif not groups or (optimum.decrement < 1e-2 and optimum.cost < groups[0][0].cost + 25):
            groups.append([optimum])

    # Of a free double couple's two planes the steeper is kept: far from a dip of 0, strike and rake stay apart.
    tilts = np.array(problem.priors.scales) == "tilt"
    peaks = [
        max((o for o in group if o.decrement < 1e-2 or o is group[0]), key=lambda o: _steepness(o, tilts))
        for group in groups
    ]
    log_weight = np.array([-peak.cost - np.linalg.slogdet(peak.curvature)[1] / 2 for peak in peaks])
    weights = np.exp(log_weight - log_weight.max())
    modes = [
        Mode(peak, polish_each(problem, np.asarray(peak.latent)[None], LEAST_SQUARES)[0], weight / weights.sum())
        for peak, weight in zip(peaks, weights, strict=True)
    ]
    return sorted(modes, key=lambda mode: -mode.weight)


def _steepness(optimum: Optimum, tilts: Floats) -> float:
    return round(float(np.abs(np.sin(optimum.latent[tilts])).sum()), 1)


def search(problem: Problem, seed: int, count: int) -> list[Mode]:
    """The modes reached from `count` draws of the prior."""
    return find_modes(problem, np.asarray(_descend_from_prior(problem, np.asarray(seed), count)))
