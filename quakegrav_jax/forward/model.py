"""The forward model: table look-up, rotation, and the sum over a source's points."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compiled import compiled
from .._constants import GRACE_RADIUS
from .._errors import QuakegravError
from ..earth.tables import Part, ResponseTables
from ..sources.points import MomentTensor, Source, flat_points
from ..sources.rectangle import Rock
from .depth import DepthTable
from .field import Field
from .geometry import Geometry, locate
from .rotation import rotate

# A tensor excites the field through six numbers: Mrr, Mtt + Mpp, Mrt, Mrp, (Mtt - Mpp)/2 and Mtp.
# Each multiplies one term of the tables and feeds one column of the local coefficients.
EXCITATION = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 1, 0, 0, 0],
        [0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0.5, -0.5, 0, 0, 0],
        [0, 0, 0, 0, 0, 1],
    ]
)
TERM = np.array([0, 1, 2, 2, 3, 3])
COLUMN = np.array([2, 2, 3, 1, 4, 0])

_CHUNK = 48  # points rotated together: few enough to stay in a CPU's cache, and to bound a gradient's memory


def check_points(points: MomentTensor, depth_range: tuple[float, float]) -> None:
    """Refuse places that do not exist, as far as they are known and not traced."""
    limits = [("latitude", points.latitude, (-90.0, 90.0)), ("depth", points.depth, depth_range)]
    for name, values, (low, high) in limits:
        if isinstance(values, jax.core.Tracer):
            continue
        known = np.asarray(values)
        outside = known[~((known >= low - 1e-9) & (known <= high + 1e-9))]
        if outside.size:
            unit = "km below sea level, in the model's rock" if name == "depth" else "degrees"
            raise QuakegravError(
                f"The source's {name} is {outside[0]:g}; it must lie between {low:g} and {high:g} {unit}."
            )


class ForwardModel(eqx.Module):
    """Call it with a source to get the coseismic change of the potential, degrees 2 and up, as a `Field`.

    It works under jit, vmap, grad and jacfwd. A depth outside the solid part of the tables is an error,
    or, where the depth is traced and cannot be checked, gives NaN. `rock` is what a `Rectangle` needs.
    """

    table: DepthTable
    rock: Rock
    gm: float = eqx.field(static=True)
    radius: float = eqx.field(static=True)
    geometry: Geometry = eqx.field(static=True)
    continued: bool = eqx.field(static=True)  # uplift, unlike a potential, stays on the surface

    def __init__(self, tables: ResponseTables, geometry: Geometry = "ellipsoid", part: Part = "total") -> None:
        self.table = DepthTable.through(tables.depth, getattr(tables, part))
        self.gm = tables.gm
        self.continued = geometry == "ellipsoid" and part != "uplift"
        self.radius = GRACE_RADIUS if self.continued else tables.radius
        self.geometry = geometry
        depth, rigidity = jax.device_put((tables.depth.ravel(), tables.rigidity.ravel()))
        self.rock = Rock(depth, rigidity, tables.boundaries, tables.max_degree)

    @property
    def depth_range(self) -> tuple[float, float]:
        return self.rock.boundaries[0], self.rock.boundaries[-1]

    @property
    def max_degree(self) -> int:
        return self.table.series.shape[2] - 1

    def place(self, latitude: Array) -> tuple[Array, Array]:
        """Geocentric latitudes (point,), and the factors (point, l) from the model's surface up to `radius`."""
        centric, ratio = locate(latitude, self.geometry)
        return centric, ratio[:, None] ** (self.continued * np.arange(self.max_degree + 1.0)[None])

    def __call__(self, source: Source) -> Field:
        points = flat_points(source)
        check_points(points, self.depth_range)
        return Field(_coefficients(self, points), self.gm, self.radius)

    def _sum(self, points: MomentTensor) -> Array:
        latitude, continuation = self.place(points.latitude)
        response = self.table(points.depth, points.depth_spread)[..., TERM] * continuation[..., None]
        local = (response * (points.tensor @ EXCITATION.T)[:, None]) @ np.eye(5)[COLUMN]
        return rotate(local, latitude, points.longitude)


@compiled
def _coefficients(model: ForwardModel, points: MomentTensor) -> Array:
    count = len(points.depth)
    if count <= _CHUNK:
        return model._sum(points)
    index = np.arange(count + -count % _CHUNK).reshape(-1, _CHUNK)
    chunks = jax.tree.map(lambda part: part[np.minimum(index, count - 1)], points)
    chunks = eqx.tree_at(lambda c: c.tensor, chunks, chunks.tensor * (index < count)[..., None])

    def add(total: Array, chunk: MomentTensor) -> tuple[Array, None]:
        return total + jax.checkpoint(ForwardModel._sum)(model, chunk), None

    return jax.lax.scan(add, jnp.zeros((2, model.max_degree + 1, model.max_degree + 1)), chunks)[0]
