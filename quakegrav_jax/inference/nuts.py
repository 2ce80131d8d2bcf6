"""numpyro's NUTS, run in stretches.

Chains start around a mode, in coordinates whitened by its curvature. Each stretch is one compiled call,
and the chains' calls run side by side on threads. Between stretches the host can show progress or save a
checkpoint, so the traced code needs no callback, and parallel chains need no extra devices.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer import NUTS
from numpyro.infer.util import log_density

from .._constants import Floats
from .problem import Problem

_STRETCH = 100
_DENSE_LIMIT = 30  # parameters; with more, warm-up is too short to estimate a whole mass matrix
STATISTICS = ("diverging", "n_steps", "acceptance_rate", "energy", "lp")


class Sampler(eqx.Module):
    """The posterior in coordinates z, with latent = centre + root @ z."""

    problem: Problem
    centre: Array
    root: Array
    target_accept: Array
    warmup: int = eqx.field(static=True)

    def latent(self, z: Array) -> Array:
        return self.centre + self.root @ z

    def _start(self, key: Array) -> tuple[NUTS, Any]:
        def potential(z: Array) -> Array:
            return -log_density(self.problem.model, (), {}, {"latent": self.latent(z)})[0]

        size = len(self.centre)
        kernel = NUTS(
            potential_fn=potential,
            dense_mass=size <= _DENSE_LIMIT,
            target_accept_prob=self.target_accept,
            step_size=0.3,
        )
        place_key, chain_key = jax.random.split(key)
        return kernel, kernel.init(chain_key, self.warmup, jax.random.normal(place_key, (size,)))

    def start(self, key: Array) -> Any:
        return self._start(key)[1]

    def advance(self, state: Any, count: int) -> tuple[Any, Array]:
        """The state after some iterations, and a row for each: the latent vector, then `STATISTICS`."""
        kernel = self._start(state.rng_key)[0]

        def step(state: Any, _: None) -> tuple[Any, Array]:
            state = kernel.sample(state, (), {})
            statistics = [state.diverging, state.num_steps, state.accept_prob, state.energy, -state.potential_energy]
            return state, jnp.concatenate([self.latent(state.z), jnp.array(statistics, float)])

        return jax.lax.scan(step, state, length=count)


def whitening_root(curvature: Array) -> Array:
    """A matrix whose product with its transpose is the inverse of a curvature, capped at the priors' width."""
    values, vectors = jnp.linalg.eigh(curvature)
    return vectors / jnp.sqrt(jnp.maximum(values, 0.25))[None]


class Progress(NamedTuple):
    """All that is needed to carry on: each chain's state as a vector, and its rows (chain, iteration, column)."""

    states: Floats
    rows: Floats


@dataclass(frozen=True)
class Chains:
    """Draws (chain, draw, parameter) after warm-up, and each of `STATISTICS` as (chain, draw)."""

    latent: Floats
    statistics: dict[str, Floats]


def _pack(state: Any) -> Floats:
    return np.concatenate([np.asarray(leaf, float).ravel() for leaf in jax.tree.leaves(state)])


def _unpack(vector: Floats, like: Any) -> Any:
    leaves, structure = jax.tree.flatten(like)
    parts = np.split(vector, np.cumsum([np.size(leaf) for leaf in leaves])[:-1])
    return structure.unflatten([p.reshape(a.shape).astype(a.dtype) for p, a in zip(parts, leaves, strict=True)])


@eqx.filter_jit
def _start(sampler: Sampler, seed: Array, chain: Array) -> Any:
    return sampler.start(jax.random.fold_in(jax.random.PRNGKey(seed), chain))


@eqx.filter_jit
def _advance(sampler: Sampler, state: Any) -> tuple[Any, Array]:
    return sampler.advance(state, _STRETCH)


def sample(
    sampler: Sampler,
    chains: int,
    draws: int,
    seed: int,
    resume: Progress | None = None,
    observe: Callable[[Progress, float], None] | None = None,
) -> Chains:
    """Run the chains. `observe` is called after every stretch with the progress and the share done.

    A run that resumes from such progress gives the same draws as one that was never stopped.
    """
    like = [_start(sampler, np.asarray(seed), np.asarray(chain)) for chain in range(chains)]
    size, total = len(sampler.centre), sampler.warmup + draws
    fresh = Progress(np.array([_pack(state) for state in like]), np.zeros((chains, 0, size + len(STATISTICS))))
    states, done = resume or fresh
    rows = np.zeros((chains, total + _STRETCH, done.shape[-1]))
    rows[:, : done.shape[1]] = done
    compiled = _advance.lower(sampler, _unpack(states[0], like[0])).compile()  # type: ignore[attr-defined]

    def stretch(vector: Floats) -> tuple[Floats, Floats]:
        state, new_rows = compiled(sampler, _unpack(vector, like[0]))
        return _pack(state), np.asarray(new_rows)

    with ThreadPoolExecutor(chains) as pool:
        for first in range(done.shape[1], total, _STRETCH):
            last = first + _STRETCH
            states, rows[:, first:last] = (np.array(part) for part in zip(*pool.map(stretch, states), strict=True))
            if observe:
                observe(Progress(states, rows[:, :last]), min(last / total, 1.0))
    kept = rows[:, sampler.warmup : total]
    statistics = dict(zip(STATISTICS, np.moveaxis(kept[..., size:], -1, 0), strict=True))
    statistics |= {"diverging": statistics["diverging"] > 0, "n_steps": statistics["n_steps"].astype(int)}
    return Chains(kept[..., :size], statistics)
