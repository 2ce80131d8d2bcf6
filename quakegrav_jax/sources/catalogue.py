"""What catalogues and published slip models say of an earthquake, in plain NumPy."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .._constants import Floats

DYNE_CM = 1e-7  # N m
PATCH_LIMIT = 200_000


@dataclass(frozen=True)
class CatalogueEvent:
    """An origin time, a centroid in degrees and km, and a tensor in N m if the catalogue has one.

    The centroid time is `time_shift` seconds after `time`.
    """

    id: str
    region: str
    time: datetime | None
    latitude: float
    longitude: float
    depth: float
    tensor: tuple[float, ...] | None
    time_shift: float = 0.0
    half_duration: float = 0.0


@dataclass(frozen=True, eq=False)
class SlipModel:
    """Patches by their centres (degrees, km), with angles, slip in m, area in km² and moment in N m.

    Without `moment`, it is to come from the Earth model's rigidity. `stated_moment` is the header's total.
    """

    latitude: Floats
    longitude: Floats
    depth: Floats
    strike: Floats
    dip: Floats
    rake: Floats
    slip: Floats
    area: Floats
    moment: Floats | None
    stated_moment: float | None = None


def scalar_moment(tensor: Floats) -> Floats:
    """Half the range of the eigenvalues of tensors (..., 6), as in Global CMT."""
    values = np.linalg.eigvalsh(np.asarray(tensor)[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
    return (values[..., 2] - values[..., 0]) / 2
