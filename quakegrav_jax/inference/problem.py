"""An inverse problem: sources with priors, and the observations that they must explain."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.distributions import Normal

from .._compiled import compiled
from .._constants import AnyArray
from .._errors import QuakegravError
from ..sources.points import MomentTensor, Region, combine
from .families import Family, Values
from .observation import Observation
from .priors import LatentPrior, Prior, Priors

# Errors that are off by a factor of two are common, and by a factor of ten rare.
_NOISE_SCALE = Prior(0.05, 50.0, "log", mean=1.0, sd=0.7)


@dataclass(frozen=True)
class SameAs:
    """A parameter shared with another source, counted from 0."""

    source: int


@dataclass(frozen=True)
class SourcePrior:
    """One source: its kind, and for each parameter a fixed value, a prior or a link."""

    family: Family
    priors: Mapping[str, float | Prior | SameAs]


def suffixed(name: str, index: int, count: int) -> str:
    """The name of one source's quantity. With several sources it ends in that source's number."""
    return name if count == 1 else f"{name}_{index + 1}"


def flatten(sources: Sequence[SourcePrior]) -> tuple[dict[str, float | Prior], list[dict[str, str]]]:
    """All parameters by their full names, and for each source the full name of each of its parameters."""
    parameters: dict[str, float | Prior] = {}
    links = []
    for index, source in enumerate(sources):
        link = {}
        for name in source.family.parameters:
            prior = source.priors[name]
            link[name] = suffixed(name, prior.source if isinstance(prior, SameAs) else index, len(sources))
            if not isinstance(prior, SameAs):
                parameters[link[name]] = prior
        links.append(link)
    return parameters, links


def bounds_of(prior: float | Prior) -> tuple[float, float]:
    return (prior.low, prior.high) if isinstance(prior, Prior) else (prior, prior)


class Problem(eqx.Module):
    """Priors and observations, ready for a solver. Get one from `build_problem`; `model` is its public part."""

    priors: Priors
    fixed: dict[str, Array]
    bounds: dict[str, Array]
    families: tuple[Family, ...]
    observations: tuple[Observation, ...]
    links: tuple[tuple[tuple[str, str], ...], ...] = eqx.field(static=True)

    def __init__(self, sources: Sequence[SourcePrior], observations: Sequence[Observation]) -> None:
        _check_independent(observations)
        parameters, links = flatten(sources)
        parameters |= {f"noise_scale_{o.name}": _NOISE_SCALE for o in observations if o.noise_scale}
        self.priors = Priors({name: prior for name, prior in parameters.items() if isinstance(prior, Prior)})
        if not self.priors.names:
            raise QuakegravError("Every parameter of the source is fixed. Free one, or use `quakegrav score`.")
        self.fixed = {n: jax.device_put(np.float64(p)) for n, p in parameters.items() if not isinstance(p, Prior)}
        self.bounds = {name: jax.device_put(np.array(bounds_of(p), float)) for name, p in parameters.items()}
        self.families = tuple(source.family for source in sources)
        self.links = tuple(tuple(link.items()) for link in links)

        pairs = list(zip(self.families, links, strict=True))
        regions = (f.region({name: bounds_of(parameters[full]) for name, full in link.items()}) for f, link in pairs)
        region = functools.reduce(Region.union, regions)
        if all(link[name] in self.fixed for family, link in pairs for name in family.shaping):
            middle = {name: np.mean(bounds_of(prior)) for name, prior in parameters.items()}
            region = replace(region, fixed=_source_at(self.families, self.split(middle)))
        self.observations = tuple(observation._restricted(region) for observation in observations)

    def named(self, values: Array) -> dict[str, Array]:
        """Every parameter by its full name, from the vector of the free ones."""
        return self.fixed | dict(zip(self.priors.names, jnp.unstack(values), strict=True))

    def split(self, named: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Each source's own view of something that is keyed by full names."""
        return [{name: named[full] for name, full in link} for link in self.links]

    def source(self, values: AnyArray) -> MomentTensor:
        return _combined(self.families, self.split(self.named(values)))

    def predictions(self, values: Array) -> list[Array]:
        source = self.source(values)
        return [observation.predict(source) for observation in self.observations]

    def noise_scales(self, values: Array) -> list[Array]:
        named = self.named(values)
        return [named.get(f"noise_scale_{observation.name}", jnp.ones(())) for observation in self.observations]

    def residuals(self, values: Array) -> Array:
        """All that is squared in the log density: the data's residuals, then the normal priors'."""
        triples = zip(self.observations, self.predictions(values), self.noise_scales(values), strict=True)
        misfits = [(observation.data - predicted) / scale for observation, predicted, scale in triples]
        return jnp.concatenate([*misfits, self.priors.penalties(values)])

    def pinned(self, values: Mapping[str, Any]) -> "Problem":
        """The problem with some free parameters held at values within their bounds."""
        bounds = self.bounds | {name: jnp.full(2, value, float) for name, value in values.items()}
        return eqx.tree_at(lambda p: (p.priors, p.bounds), self, (self.priors.pinned(values), bounds))

    @property
    def data(self) -> Array:
        """All observations' whitened data, one after another."""
        return jnp.concatenate([observation.data for observation in self.observations])

    def with_data(self, data: Any) -> "Problem":
        ends = np.cumsum([0, *(observation.data.size for observation in self.observations)])
        parts = [data[first:last] for first, last in itertools.pairwise(ends)]
        return eqx.tree_at(lambda problem: [o.data for o in problem.observations], self, parts)

    def simulate(self, values: Array, key: Array) -> Array:
        """Data that a source would give, with noise as the observations' errors describe it."""
        pairs = zip(self.predictions(values), self.noise_scales(values), strict=True)
        predicted, scale = jnp.concatenate(
            [jnp.stack([own, jnp.full_like(own, scale)]) for own, scale in pairs], axis=1
        )
        return predicted + scale * jax.random.normal(key, predicted.shape)

    def model(self) -> dict[str, Array]:
        """The numpyro model. Sample it as it is, or call it inside your own and add to it.

        It draws the site "latent", the free parameters in unbounded coordinates of order one; records each
        free parameter as a deterministic site; and observes a site NAME_observed for each observation. It returns all
        parameters by name. Free angles are not wrapped, and a double couple that is free in all three may
        come as either nodal plane: pass its tensor to `nodal_planes`.
        """
        values = self.priors.values(numpyro.sample("latent", LatentPrior(self.priors)))
        named = self.named(values)
        for name in self.priors.names:
            numpyro.deterministic(name, named[name])
        triples = zip(self.observations, self.predictions(values), self.noise_scales(values), strict=True)
        for observation, predicted, scale in triples:
            errors = Normal(predicted, scale, validate_args=False).to_event(1)
            numpyro.sample(f"{observation.name}_observed", errors, obs=observation.data)
        return named


def _combined(families: Sequence[Family], values: Sequence[Values]) -> MomentTensor:
    return combine([family.build(own) for family, own in zip(families, values, strict=True)])


_source_at = compiled(_combined)


def _check_independent(observations: Sequence[Observation]) -> None:
    for index, later in enumerate(observations):
        for earlier in observations[:index]:
            if later.origin is not None and later.origin == earlier.origin:
                raise QuakegravError(
                    f"Two observations both come from {later.origin}. They share their data and its errors, so "
                    "counting them as independent would make the intervals too narrow. Invert each alone and compare."
                )
            if later.name == earlier.name:
                raise QuakegravError(f"Two observations are named '{later.name}'. Give each its own name.")
