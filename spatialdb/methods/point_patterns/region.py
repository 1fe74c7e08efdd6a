"""The region in which a pattern was observed: any polygon, with holes or several parts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import fft

from spatialdb.methods.arrays import Array, Floats, Integers
from spatialdb.methods.smoothing.edges import sides_of
from spatialdb.methods.surfaces import lattice_over

_PIXELS = 1024


@dataclass(frozen=True)
class Triangles:
    """Polygons cut up, so that points can be drawn in them however thin they are."""

    corners: Floats
    areas: Floats
    polygon: Integers

    @classmethod
    def of(cls, polygons: Array) -> "Triangles":
        triangles, polygon = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons), return_index=True)
        return cls(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles), polygon)

    def draw(self, count: int, generator: np.random.Generator, densities: Floats | None = None) -> Floats:
        """Uniformly, or with each polygon's relative density."""
        masses = self.areas if densities is None else self.areas * densities[self.polygon]
        corners = self.corners[generator.choice(len(masses), count, p=masses / masses.sum())]
        steps = generator.random((count, 2))
        steps = np.where(steps.sum(axis=1, keepdims=True) > 1, 1 - steps, steps)
        return np.asarray(corners[:, 0] + np.einsum("ik,ikj->ij", steps, corners[:, 1:] - corners[:, :1]))


@dataclass(frozen=True)
class Region:
    shape: shapely.Geometry

    @cached_property
    def area(self) -> float:
        return float(self.shape.area)

    @cached_property
    def bounds(self) -> Floats:
        return np.asarray(shapely.bounds(self.shape))

    @property
    def extent(self) -> Floats:
        return self.bounds[2:] - self.bounds[:2]

    @property
    def is_rectangle(self) -> bool:
        """With sides along the axes."""
        return bool(self.area >= self.extent.prod() * (1 - 1e-9))

    @cached_property
    def sides(self) -> Floats:
        return sides_of(self.shape)

    @cached_property
    def triangles(self) -> Triangles:
        return Triangles.of(np.array([self.shape]))

    def copy(self) -> shapely.Geometry:
        """GEOS indexes a shape as it is used, so threads cannot share one."""
        return shapely.from_wkb(self.shape.wkb)

    def holds(self, points: Floats) -> Array:
        return np.asarray(shapely.intersects_xy(self.copy(), *points.T))

    def depth(self, points: Floats) -> Floats:
        """The distance from each point inside to the outline."""
        if self.is_rectangle:
            return np.asarray(np.minimum(points - self.bounds[:2], self.bounds[2:] - points).min(axis=1))
        tree = shapely.STRtree(shapely.linestrings(self.sides))
        return np.asarray(tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1])

    @cached_property
    def overlaps(self) -> tuple[Floats, Floats]:
        """The share of the region that a shifted copy covers, on a lattice of shifts about zero, and its steps.

        Bilinear interpolation in it is exact for a rectangle. Other shapes are rasterised.
        """
        if self.is_rectangle:
            return np.pad([[1.0]], 1), self.extent
        inside = self.holds(lattice_over(self.bounds, _PIXELS, _PIXELS)).reshape(_PIXELS, _PIXELS).T
        size = (2 * _PIXELS, 2 * _PIXELS)
        counts = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(inside, size)) ** 2, size)).round()
        return np.pad(counts, (0, 1)) / inside.sum(), self.extent / _PIXELS

    def probes(self, count: int) -> Floats:
        """A lattice over the region: spatstat's 128 by 128, or finer so as to hold about `count` places."""
        side = min(max(128, math.ceil(math.sqrt(count * self.extent.prod() / self.area))), 2048)
        nodes = lattice_over(self.bounds, side, side)
        return np.asarray(nodes[self.holds(nodes)])

    def wrapped(self, points: Floats, reach: float) -> tuple[Floats, Integers]:
        """The points and their images on the torus, as far as the reach, with the point that each stands for."""
        shifts = np.array([(east, north) for east in (0, -1, 1) for north in (0, -1, 1)]) * self.extent
        images = (shifts[:, None] + points).reshape(-1, 2)
        near = ((images >= self.bounds[:2] - reach) & (images <= self.bounds[2:] + reach)).all(axis=1)
        return images[near], np.flatnonzero(near) % len(points)
