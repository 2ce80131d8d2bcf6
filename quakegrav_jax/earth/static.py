"""Static deformation of a compressible, self-gravitating Earth with fluid layers.

For one degree l, with z = l(l+1), the displacement is U Y r + V grad Y and the potential perturbation
is P Y, negative over added mass. Equilibrium minimizes a quadratic form in (U, V, P), which
docs/method.md writes out. Its matrix is banded and quadratic in z, so it is assembled once.
"""

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from .._constants import Floats, G
from .._errors import QuakegravError
from .mesh import GAUSS_POINTS, GAUSS_WEIGHTS, ORDER, Mesh, shape_functions

_U, _V, _P = range(3)
_ELEMENT_SIZE = 3 * (ORDER + 1)


def _element_matrices(mesh: Mesh) -> Floats:
    """The volume terms, (power of z, element, unknown, unknown)."""
    r = mesh.radius(GAUSS_POINTS)
    density, density_slope, bulk, rigidity, gravity = mesh.material(GAUSS_POINTS)
    volume = GAUSS_WEIGHTS * mesh.half_width * r**2
    values, slopes = shape_functions(GAUSS_POINTS)
    fluid = mesh.fluid[:, None]
    solid = ~fluid

    def field(unknown: int, shapes: Floats, factor: Floats) -> Floats:
        rows = np.zeros((*r.shape, ORDER + 1, 3))
        rows[..., unknown] = shapes * factor[..., None]
        return rows.reshape(*r.shape, -1)

    u, v, p = (field(unknown, values, 1 / r) for unknown in (_U, _V, _P))  # each over r
    du, dv, dp = (field(unknown, slopes, 1 / mesh.half_width) for unknown in (_U, _V, _P))

    def product(weight: Floats | float, left: Floats, right: Floats) -> Floats:
        matrix = np.swapaxes(left * (weight * volume)[..., None], 1, 2) @ right
        return (matrix + np.swapaxes(matrix, 1, 2)) / 2

    rho, kappa, mu = density * solid, bulk * solid, rigidity * solid
    swelling, stretch, shear = du + 2 * u, 2 * du - 2 * u, dv + u - v
    constant = (
        product(kappa, swelling, swelling)
        + product(mu / 3, stretch, stretch)
        + product(4 * np.pi * G * (rho * r) ** 2 - 4 * rho * gravity * r, u, u)
        + product(2 * rho * r, u, dp)
        + product(1 / (4 * np.pi * G), dp, dp)
        + product(fluid * density_slope * r**2 / gravity, p, p)
    )
    linear = (
        product(-2 * kappa, swelling, v)
        + product(2 * mu / 3, stretch, v)
        + product(mu, shear, shear)
        + product(-2 * mu, v, v)
        + product(2 * rho * gravity * r, u, v)
        + product(2 * rho * r, v, p)
        + product(1 / (4 * np.pi * G), p, p)
    )
    return np.array([constant, linear, product(kappa + 4 * mu / 3, v, v)])


def _add_boundaries(mesh: Mesh, band: Floats) -> None:
    """Add the terms of every boundary with a fluid on it. Those of an ocean are its sea-level response."""
    model = mesh.model
    for index, below in enumerate(model.layers):
        r = below.top
        above = model.layers[index + 1] if index + 1 < len(model.layers) else None
        fluid_below = below.value("density", r) if below.fluid else 0.0
        fluid_above = above.value("density", r) if above and above.fluid else 0.0
        load = (fluid_below - fluid_above) * r**2
        gravity = model.gravity(index, r)
        first = 3 * ORDER * np.count_nonzero(mesh.layer <= index)
        if below.fluid and (above is None or above.fluid):
            band[0, first + _P] -= load / gravity
        else:
            band[0, first + _U] += load * gravity
            band[_P - _U, first + _U] += load


def _assemble(mesh: Mesh) -> Floats:
    """The lower band of the matrix, (power of z, diagonal, unknown)."""
    matrices = _element_matrices(mesh)
    band = np.zeros((3, _ELEMENT_SIZE, 3 * (mesh.nodes.max() + 1)))
    row, column = np.tril_indices(_ELEMENT_SIZE)
    for element, first in enumerate(3 * mesh.nodes[:, 0]):
        band[:, row - column, first + column] += matrices[:, element, row, column]
    _add_boundaries(mesh, band[0])
    band[:, :, :3] = 0.0  # every degree above 1 vanishes at the centre
    unused = ~band[:, 0].any(axis=0)  # and a fluid has no displacement unknowns
    band[0, 0, unused] = 1.0
    return band


def reciprocal_solutions(mesh: Mesh, degrees: Floats) -> Floats:
    """(U, V, P) under a unit force on P at the outer surface, and under one on U at the solid surface.

    By reciprocity their strain at a source gives that source's potential and uplift.
    The shape is (forcing, degree, node, unknown).
    """
    band = _assemble(mesh)
    forcing = np.zeros((band.shape[-1], 2))
    forcing[-3 + _P, 0] = 1.0
    forcing[3 * mesh.nodes[mesh.source_elements[0], -1] + _U, 1] = 1.0
    solutions = []
    for l in degrees:
        z = float(l * (l + 1))
        matrix = band[0] + z * band[1] + z**2 * band[2]
        matrix[0, -3 + _P] += (l + 1) * mesh.model.radius / (4 * np.pi * G)
        try:
            solutions.append(solveh_banded(matrix, forcing, lower=True, check_finite=False))
        except LinAlgError:
            raise QuakegravError(
                f"The Earth model '{mesh.model.name}' has no stable equilibrium at degree {l}: "
                "a layer is too soft to carry its own weight. Check its speeds and their units."
            ) from None
    return np.moveaxis(np.array(solutions), -1, 0).reshape(2, len(degrees), -1, 3)
