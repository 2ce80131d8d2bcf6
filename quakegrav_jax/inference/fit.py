"""Optimization from many starts: Adam finds the basins, and Levenberg-Marquardt their floors."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike

from .._compiled import compiled
from .._constants import AnyArray, Floats
from .._errors import QuakegravError
from .derived import base_name, describe_many
from .families import ANGLES
from .problem import Problem

# The weight of the priors' volume in the cost. With all of it the minimum is the posterior's mode in latent
# coordinates, where NUTS starts. With next to none it is the least-squares fit within the bounds.
POSTERIOR, LEAST_SQUARES = np.float64(1.0), np.float64(1e-6)

ADAM_STEPS = 30
_MOST_STEPS = 100
_BARRIER = 2.0  # peaks with no higher pass than this between them, in the log density, are one mode
_SAME_MODE = 0.5  # in units of the noise for predictions, and in latent coordinates


class Optimum(NamedTuple):
    latent: AnyArray
    values: AnyArray
    cost: AnyArray
    gradient: AnyArray
    residuals: AnyArray  # of the data, then of the normal priors
    prediction: AnyArray
    jacobian: AnyArray  # of the residuals, by the latent coordinates
    information: AnyArray  # the curvature of the cost without the priors' volume, by Gauss-Newton
    curvature: AnyArray  # and with it
    slopes: AnyArray  # of the values by the latent coordinates
    widths: AnyArray  # of the priors, in the values' units
    decrement: AnyArray  # how much further the cost is expected to fall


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


def _measure(problem: Problem, latent: Array, volume: ArrayLike) -> Optimum:
    """The cost and its first derivatives at a point, by automatic differentiation."""
    priors, sizes = problem.priors, [observation.data.size for observation in problem.observations]

    def terms(latent: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        values = priors.values(latent)
        found = problem.residuals(values), _log_scales(problem, values)[0], _remainder(problem, latent, volume), values
        return found, found

    (jacobian, of_scales, slope, slopes), (residuals, log_scales, remainder, values) = jax.jacfwd(terms, has_aux=True)(
        latent
    )
    information = jacobian.T @ jacobian + of_scales.T @ (np.array(sizes)[:, None] * of_scales)
    data = problem.data
    return Optimum(
        latent=latent,
        values=values,
        cost=residuals @ residuals / 2 + remainder,
        gradient=residuals @ jacobian + slope,
        residuals=residuals,
        prediction=data - jnp.exp(log_scales)[np.repeat(np.arange(len(sizes)), sizes)] * residuals[: len(data)],
        jacobian=jacobian,
        information=information,
        curvature=information + jnp.diag(volume * priors.volume_curvature(latent) + 1e-9),
        slopes=jnp.diag(slopes),
        widths=priors.widths(values),
        decrement=jnp.array(jnp.inf, float),
    )


def solve_small(matrix: Array, vector: Array) -> Array:
    """Solve a small positive definite system by elimination.

    Unlike a LAPACK call for each member of a batch, this vectorizes.
    """

    def eliminate(row: Array, table: Array) -> Array:
        pivot = table[row] / table[row, row]
        return (table - table[:, row, None] * pivot[None]).at[row].set(pivot)

    table = jax.lax.fori_loop(0, len(matrix), eliminate, jnp.column_stack([matrix, vector]))
    return table[:, len(matrix) :].reshape(vector.shape)


class _Descent(NamedTuple):
    best: Optimum
    trial: Array
    damping: Array
    memory: optax.OptState
    steps: Array


def optimize(
    problem: Problem,
    latent: Array,
    volume: ArrayLike,
    adam_steps: ArrayLike,
    most_steps: ArrayLike = _MOST_STEPS,
    tolerance: float = 1e-7,
) -> Optimum:
    """From one start: some steps of Adam, whose length does not depend on how far off the start is, and then
    Levenberg-Marquardt until the cost stops falling. Both share one loop, so the model compiles once."""
    adam = optax.adam(optax.cosine_decay_schedule(0.3, ADAM_STEPS, 0.1), b1=0.7, b2=0.9)

    def step(state: _Descent) -> _Descent:
        tried = _measure(problem, state.trial, volume)
        better = tried.cost < state.best.cost
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), tried, state.best)
        exploring = state.steps < adam_steps
        update, memory = adam.update(tried.gradient, state.memory)
        damping = jnp.where(better, state.damping / 5, jnp.maximum(state.damping * 8, 1e-4))
        damping = jnp.where(exploring, state.damping, damping)
        move = -solve_small(best.curvature + jnp.diag(damping * jnp.diag(best.curvature)), best.gradient)
        best = best._replace(decrement=jnp.where(exploring, jnp.inf, -move @ best.gradient / 2))
        trial = jnp.where(exploring, state.trial + update, best.latent + jnp.clip(move, -1.5, 1.5))
        return _Descent(best, trial, damping, memory, state.steps + 1)

    def unfinished(state: _Descent) -> Array:
        return (state.best.decrement > tolerance) & (state.steps < adam_steps + most_steps)

    size, count = len(latent), sum(observation.data.size for observation in problem.observations)
    shapes = [
        size,
        size,
        (),
        size,
        count + size,
        count,
        (count + size, size),
        (size, size),
        (size, size),
        size,
        size,
        (),
    ]
    unknown = Optimum(*(jnp.full(shape, jnp.inf, float) for shape in shapes))
    start = _Descent(unknown, latent, jnp.array(1e-2, float), adam.init(latent), jnp.array(0, int))
    return jax.lax.while_loop(unfinished, step, start).best


class Linearized(NamedTuple):
    """The problem to first order about an optimum, in parameters divided by their priors' widths.

    `inverse` is the parameters' covariance in those units (Han et al. 2013, eq. 18). The widths keep it
    finite where the data say nothing.
    """

    widths: Floats
    residuals: Floats
    jacobian: Floats
    inverse: Floats

    @property
    def covariance(self) -> Floats:
        return self.inverse * self.widths[..., :, None] * self.widths[..., None, :]


def linearize(optimum: Optimum) -> Linearized:
    """It broadcasts over leading axes."""
    slopes, widths = np.asarray(optimum.slopes), np.asarray(optimum.widths)
    scale = np.divide(widths, slopes, out=np.zeros_like(slopes), where=slopes != 0)[..., None, :]
    information = optimum.information * scale * np.swapaxes(scale, -1, -2)
    inverse = np.linalg.inv(information + np.eye(slopes.shape[-1]))
    return Linearized(widths, np.asarray(optimum.residuals), np.asarray(optimum.jacobian) * scale, inverse)


def best_of(optima: Optimum) -> Optimum:
    index = jnp.argmin(jnp.where(jnp.isfinite(optima.cost), optima.cost, jnp.inf))
    return jax.tree.map(lambda part: part[index], optima)


_optimize = compiled(optimize)


def optimize_each(
    problem: Problem, starts: Floats, volume: np.float64, adam_steps: int = 0, most_steps: int = _MOST_STEPS
) -> list[Optimum]:
    """The optima from some starts, as NumPy arrays, the lowest cost first."""
    with ThreadPoolExecutor() as pool:
        steps = np.int64(adam_steps), np.int64(most_steps)
        optima = list(pool.map(lambda start: _optimize(problem, start, volume, *steps), starts))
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


def _joined(problem: Problem, heavier: list[Optimum], lighter: Optimum) -> bool:
    """Whether a chain would cross freely from a peak to the nearest of the equivalent forms of a heavier one."""
    offsets = np.array([optimum.latent - lighter.latent for optimum in heavier])
    periodic = np.isin(problem.priors.scales, ("circle", "tilt"))
    offsets -= periodic * 2 * np.pi * np.round(offsets / (2 * np.pi))
    path = lighter.latent + np.outer(np.linspace(0, 1, 14)[1:-1], offsets[np.linalg.norm(offsets, axis=1).argmin()])
    highest = optimize_each(problem, path, POSTERIOR, most_steps=1)[-1].cost
    return bool(highest < max(float(lighter.cost), float(heavier[0].cost)) + _BARRIER)


def find_modes(problem: Problem, starts: Floats, adam_steps: int = 0) -> list[Mode]:
    """The distinct peaks reached from some starts, the heaviest first, weighted by Laplace's approximation."""
    unturned = np.array([base_name(name) not in ANGLES for name in problem.priors.names])

    def same(one: Optimum, other: Optimum) -> bool:
        """Whether two optima are one source, perhaps on its other nodal plane."""
        close = np.abs(one.latent - other.latent)[unturned].max(initial=0) < _SAME_MODE
        return bool(close and np.linalg.norm(one.prediction - other.prediction) < _SAME_MODE)

    groups: list[list[Optimum]] = []
    for optimum in optimize_each(problem, starts, POSTERIOR, adam_steps):
        if not groups or (optimum.decrement < 1e-2 and optimum.cost < groups[0][0].cost + 20):
            near = (group for group in groups if same(group[0], optimum))
            if (group := next(near, None)) is None:
                groups.append(group := [])
            group.append(optimum)

    # Of a free double couple's two planes the steeper is kept: far from a dip of 0, strike and rake stay apart.
    tilts = np.array(problem.priors.scales) == "tilt"

    def steepness(optimum: Optimum) -> float:
        return float(np.log(np.abs(np.sin(optimum.latent[tilts])) + 1e-12).sum())

    peaks = [max(group, key=lambda optimum: round(steepness(optimum), 2)) for group in groups]
    log_weights = np.array([steepness(p) - p.cost - np.linalg.slogdet(p.curvature)[1] / 2 for p in peaks])
    weights = np.exp(log_weights - log_weights.max())
    kept: dict[int, float] = {}
    for index in np.argsort(-weights):
        owner = next((other for other in kept if _joined(problem, groups[other], peaks[index])), index)
        kept[owner] = kept.get(owner, 0.0) + weights[index] / weights.sum()
        if owner != index:
            groups[owner] += groups[index]
    modes = []
    for index, weight in kept.items():
        distinct = {round(float(optimum.cost), 2): optimum.latent for optimum in groups[index]}
        modes.append(
            Mode(peaks[index], optimize_each(problem, np.array(list(distinct.values())), LEAST_SQUARES)[0], weight)
        )
    return sorted(modes, key=lambda mode: -mode.weight)


def search(problem: Problem, seed: int, count: int) -> list[Mode]:
    """The modes reached from `count` starts spread over the priors."""
    return find_modes(problem, problem.priors.starts(seed, count), ADAM_STEPS)


def best_fit(problem: Problem, seed: int, count: int = 48) -> Floats:
    """The values of the least-squares fit, with each free double couple on the plane that is reported."""
    values = np.array(min(search(problem, seed, count), key=lambda mode: float(mode.fit.cost)).fit.values)
    described = describe_many(problem, values[None], values[None])
    turning = [name for name, scale in zip(problem.priors.names, problem.priors.scales, strict=True) if scale == "tilt"]
    for name in (name.replace("dip", angle) for name in turning for angle in ANGLES):
        values[problem.priors.names.index(name)] = described[name][0]
    return values
