"""Radial spectral elements, with an edge on every layer boundary."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from .._constants import Floats
from .model import EarthModel

ORDER = 6
SOURCE_FLOOR = 750.0  # km: sources go to 700 km, and their spread in depth a little further

NODES = np.concatenate([[-1.0], np.sort(legendre.Legendre.basis(ORDER).deriv().roots().real), [1.0]])
GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(ORDER + 3)


def shape_functions(points: Floats) -> tuple[Floats, Floats]:
    """The Lagrange polynomials of the nodes and their slopes at points of [-1, 1], each (point, node)."""
    series = np.linalg.inv(legendre.legvander(NODES, ORDER))
    return legendre.legval(points, series).T, legendre.legval(points, legendre.legder(series)).T


@dataclass(frozen=True)
class Mesh:
    """Element edges in m from the centre outward, and the index of each element's layer."""

    model: EarthModel
    edges: Floats
    layer: Floats

    @property
    def half_width(self) -> Floats:
        """(element, 1)"""
        return np.diff(self.edges)[:, None] / 2

    @property
    def fluid(self) -> Floats:
        return np.array([self.model.layers[index].fluid for index in self.layer])

    @property
    def nodes(self) -> Floats:
        """The global number of each element's nodes, (element, node)."""
        return ORDER * np.arange(len(self.layer))[:, None] + np.arange(ORDER + 1)

    @property
    def source_elements(self) -> Floats:
        """The elements that can hold a source, from the solid surface downward."""
        shallow = self.edges[1:] > self.model.radius - SOURCE_FLOOR * 1e3 + 1.0
        return np.flatnonzero(shallow & (self.layer <= self.model.solid_top))[::-1]

    def radius(self, points: Floats) -> Floats:
        """The radii of points of [-1, 1] in every element, (element, point)."""
        return self.edges[:-1, None] + self.half_width * (points + 1)

    def material(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Density, its radial slope, bulk modulus, rigidity and gravity, each (element, point)."""
        rows = []
        for index, radius in zip(self.layer, self.radius(points), strict=True):
            layer = self.model.layers[index]
            density = layer.value("density", radius), layer.density_slope(radius)
            rows.append([*density, *layer.moduli(radius), self.model.gravity(index, radius)])
        density_, slope, bulk, rigidity, gravity = np.moveaxis(np.array(rows), 1, 0)
        return density_, slope, bulk, rigidity, gravity


def build_mesh(model: EarthModel, max_degree: int, thickest: float = np.inf) -> Mesh:
    """Elements that resolve the decay, as r^l, of every degree up to max_degree.

    At the surface they are one decay length of the highest degree thick. They grow with depth,
    which only lower degrees reach; no element is much thicker than `thickest`, in m.
    """
    decay = model.radius / max_degree
    floor = model.radius - SOURCE_FLOOR * 1e3
    edges, owners = [0.0], []
    for index, layer in enumerate(model.layers):
        stops = [floor, layer.top] if layer.bottom + 1.0 < floor < layer.top - 1.0 else [layer.top]
        for stop in stops:
            span = np.log(decay + (model.radius - np.array([edges[-1], stop])) / 5)
            count = int(np.ceil(max(1, 5 * (span[0] - span[1]), (stop - edges[-1]) / thickest)))
            inner = model.radius - 5 * (np.exp(np.linspace(span[0], span[1], count + 1)[1:-1]) - decay)
            edges += [*inner, stop]
            owners += [index] * count
    return Mesh(model, np.array(edges), np.array(owners))
