"""From parameter vectors to the quantities that are reported: one nodal plane at a time, angles in one piece."""

from collections import OrderedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compiled import compiled
from .._constants import Floats
from ..sources.mechanism import COMPONENTS, moment_magnitude, plane_angles, upward
from .families import ANGLES, PLACE, Family, PointFamily, Values
from .problem import Problem, suffixed

# Where the turn of the circle starts on which the middle of each circular quantity is reported.
_CIRCULAR = {"strike": 0.0, "rake": -180.0, "longitude": -180.0, "slip_azimuth": 0.0}
_CIRCULAR |= {"aux_strike": 0.0, "aux_rake": -180.0}


def base_name(name: str) -> str:
    """A quantity's name without its source's number."""
    stem, _, number = name.rpartition("_")
    return stem if number.isdigit() else name


def _difference(angle: Array, other: Array | float) -> Array:
    return (angle - other + 180) % 360 - 180


def _candidates(family: Family, values: Values, bounds: Values, overturns: bool) -> tuple[Array, Array, Array]:
    """The four ways (normal, slip) to write a mechanism, its own first, and which of them the priors allow."""
    normal, slip = family.plane(values)
    normals, slips = jnp.stack([normal, -normal, slip, -slip]), jnp.stack([slip, -slip, normal, -normal])
    allowed = jnp.full(4, isinstance(family, PointFamily))
    if "dip" in bounds and not overturns:
        for name, angle in zip(ANGLES, plane_angles(normals, slips), strict=True):
            low, high = bounds[name]
            allowed &= jnp.abs(_difference(angle, (low + high) / 2)) <= (high - low) / 2 + 1e-6
    return normals, slips, allowed.at[0].set(True)


def _first_plane(family: Family, normals: Array, slips: Array, allowed: Array) -> tuple[Array, Array]:
    """Of the allowed ways, the one to report: a dip up to 90, and the preferred strike or the lesser dip."""
    strike, dip, _ = plane_angles(normals, slips)
    preferred = getattr(family, "prefer_strike", None)
    score = dip if preferred is None else jnp.abs(_difference(2 * strike, 2 * preferred)) / 2
    index = jnp.argmin(jnp.where(allowed, score + 360 * (dip > 90 + 1e-6), jnp.inf))
    return normals[index], slips[index]


def _describe_source(family: Family, values: Values, reference: Values, bounds: Values, overturns: bool) -> dict:
    normal0, slip0 = _first_plane(family, *_candidates(family, reference, bounds, overturns))
    normals, slips, allowed = _candidates(family, values, bounds, overturns)
    index = jnp.argmax(jnp.where(allowed, normals @ normal0 + slips @ slip0, -jnp.inf))
    normal, slip = normals[index], slips[index]
    angles = dict(zip(ANGLES, plane_angles(normal, slip), strict=True))
    if "dip" in values and not overturns:  # as given, which is exact, and defined for a level plane too
        angles = {name: jnp.where(index == 0, values[name], angle) for name, angle in angles.items()}
    side = upward(slip0, normal0)[0] @ slip0
    own = family.describe(values)
    return {
        "m0": own["m0"],
        "mw": moment_magnitude(own["m0"]),
        **angles,
        **own,
        **{f"aux_{name}": angle for name, angle in zip(ANGLES, plane_angles(side * slip, side * normal), strict=True)},
        "m0_sin_2dip": own["m0"] * jnp.sin(2 * jnp.deg2rad(angles["dip"])),
        "slip_azimuth": jnp.rad2deg(jnp.arctan2(slip[1], slip[0])),
        **dict(zip(COMPONENTS, family.build(values).points().tensor.sum(axis=0), strict=True)),
    }


def _totals(sources: list[dict[str, Array]]) -> dict[str, Array]:
    """Moments and tensors add up. Angles and places are averaged, weighted by moment."""
    m0 = jnp.stack([source["m0"] for source in sources])
    totals = {"m0": m0.sum(), "mw": moment_magnitude(m0.sum())}
    for name in (*ANGLES, *PLACE, "slip_azimuth"):
        each = jnp.stack([source[name] for source in sources])
        offsets = _difference(each, each[0]) if name in _CIRCULAR else each - each[0]
        totals[name] = each[0] + offsets @ m0 / m0.sum()
    return totals | {
        name: jnp.stack([source[name] for source in sources]).sum() for name in ("m0_sin_2dip", *COMPONENTS)
    }


def describe(problem: Problem, values: Array, reference: Array) -> dict[str, Array]:
    """Every reported quantity of one vector, with each source on the nodal plane nearest the reference's."""
    named = problem.named(values)
    scales = dict(zip(problem.priors.names, problem.priors.scales, strict=True))
    views = [problem.split(part) for part in (named, problem.named(reference), problem.bounds)]
    sources = []
    for family, link, own, own_reference, bounds in zip(problem.families, problem.links, *views, strict=True):
        overturns = scales.get(dict(link).get("dip", "")) == "tilt"
        sources.append(_describe_source(family, own, own_reference, bounds, overturns))
    result = _totals(sources) if len(sources) > 1 else {}
    for index, source in enumerate(sources):
        result |= {suffixed(name, index, len(sources)): value for name, value in source.items()}
    return result | {name: value for name, value in named.items() if name.startswith("noise_scale_")}


def in_one_piece(quantities: dict[str, Floats]) -> dict[str, Floats]:
    """Circular quantities unwrapped about their circular mean, with their median in the usual range.

    >>> in_one_piece({"strike": np.array([359.0, 1.0])})["strike"].tolist()
    [-1.0, 1.0]
    """
    result = dict(quantities)
    for name, angles in quantities.items():
        if base_name(name) in _CIRCULAR:
            centre = np.angle(np.exp(1j * np.deg2rad(angles)).mean(), deg=True)
            angles = angles - 360 * np.round((angles - centre) / 360)
            result[name] = angles + (in_usual_range(name, middle := np.median(angles)) - middle)
    return result


@compiled
def _describe_block(problem: Problem, values: Floats, references: Floats) -> OrderedDict[str, Array]:
    # A plain dict would come back sorted by name.
    return jax.vmap(lambda own, reference: OrderedDict(describe(problem, own, reference)))(values, references)


def describe_many(problem: Problem, values: Floats, references: Floats) -> dict[str, Floats]:
    """`describe` for vectors (n, parameter), in blocks of one size so that it compiles once."""
    size, count = 256, len(values)
    references = np.broadcast_to(references, values.shape)
    rows = np.arange(count + -count % size).reshape(-1, size) % count
    blocks = [_describe_block(problem, values[block], references[block]) for block in rows]
    return {name: np.concatenate([block[name] for block in blocks])[:count] for name in blocks[0]}


def propagate(
    problem: Problem, values: Floats, covariance: Floats, references: Floats
) -> tuple[dict[str, Floats], dict[str, Floats], Floats]:
    """Gaussian errors of vectors (n, parameter) carried to every quantity, to first order.

    It returns the quantities (n,); their changes (n, axis) along each principal axis of the errors, whose
    norm is their standard deviation; and those axes (n, axis, parameter).
    """
    sd = np.sqrt(np.einsum("nii->ni", covariance))
    scale = np.where(sd > 0, sd, 1.0)
    power, vectors = np.linalg.eigh(covariance / (scale[:, :, None] * scale[:, None]))
    axes = np.swapaxes(sd[:, :, None] * vectors * np.sqrt(np.maximum(power, 0))[:, None], 1, 2)
    small, size = 1e-5, values.shape[1]
    probes = values[:, None] + np.pad(small * axes, [(0, 0), (1, 0), (0, 0)])
    described = describe_many(problem, probes.reshape(-1, size), np.repeat(references, size + 1, axis=0))
    centres, changes = {}, {}
    for name, column in described.items():
        if column.ndim == 1:
            table = column.reshape(len(values), -1)
            change = difference(name, table[:, 1:], table[:, :1])
            rounding = 1e-13 * (
                described["m0"][:: size + 1, None] if base_name(name) in COMPONENTS else np.abs(table[:, :1])
            )
            centres[name], changes[name] = table[:, 0], np.where(np.abs(change) > rounding, change / small, 0.0)
    return centres, changes, axes


def difference(name: str, value: Floats, other: Floats) -> Floats:
    """One value of a quantity less another, the short way round if it is circular."""
    change = np.subtract(value, other)
    return change - 360 * np.round(change / 360) if base_name(name) in _CIRCULAR else change


def in_usual_range(name: str, values: Floats) -> Floats:
    """Each value of a circular quantity on its usual turn of the circle; any other quantity as it is."""
    start = _CIRCULAR.get(base_name(name))
    return values if start is None else values - 360 * np.floor((values - start + 1e-9) / 360)
