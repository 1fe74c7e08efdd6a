"""How much of a kernel, or of a circle, lies inside a window. Exact for any polygon, holes included.

Each side of the window forms a triangle with the centre. What is inside is the whole, if the centre is, less the
signed parts that reach beyond the sides within the angles of those triangles.
"""

from collections.abc import Callable
from math import comb

import numpy as np
import shapely
from scipy import special

from spatialdb.methods.arrays import Floats, Integers
from spatialdb.methods.smoothing.kernels import GAUSSIAN, Kernel

_PAIRS_AT_ONCE = 4_000_000
_MOST_NODES = 40_000
_MANY_CORNERS = 50
Beyond = Callable[[Floats, Floats], Floats]
"""From the foot of the perpendicular to a point along the side: (distance to the side, how far along), in reaches."""


def mass_inside(kernel: Kernel, centres: Floats, window: shapely.Geometry) -> Floats:
    """The integral over the window of the kernel about each centre."""
    scale = kernel.reach / kernel.bandwidth

    def beyond(gap: Floats, along: Floats) -> Floats:
        if kernel.power == GAUSSIAN:
            return np.asarray(special.owens_t(gap * scale, along / gap))
        return _beyond_polynomial(gap, along, kernel.power + 1)

    return _share_inside(centres, np.full(len(centres), kernel.reach), window, beyond)


def mass_surface(kernel: Kernel, window: shapely.Geometry) -> Callable[[Floats], Floats]:
    """mass_inside as a function of places in the window, for many calls and from any thread.

    A wide Gaussian meets every side of a detailed outline, but its mass varies slowly. It is then integrated once, on
    a lattice, and interpolated to about one part in a million.
    """
    step, (low, high) = kernel.bandwidth / 5, shapely.bounds(window).reshape(2, 2)
    counts = np.ceil((high - low) / step) + 7
    if kernel.power != GAUSSIAN or counts.prod() > _MOST_NODES or shapely.get_num_coordinates(window) < _MANY_CORNERS:
        # GEOS indexes a shape as it is used, so threads cannot share one.
        outline = window.wkb
        return lambda places: mass_inside(kernel, places, shapely.from_wkb(outline))
    from scipy.interpolate import RectBivariateSpline

    x, y = (start + (np.arange(count) - 3) * step for start, count in zip(low, counts, strict=True))
    masses = mass_inside(kernel, np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2), window)
    spline = RectBivariateSpline(x, y, masses.reshape(len(x), len(y)), kx=5, ky=5)
    return lambda places: np.asarray(spline.ev(*places.T))


def circle_inside(centres: Floats, radii: Floats, window: shapely.Geometry) -> Floats:
    """The share of each circle's circumference that is in the window."""
    return _share_inside(centres, radii, window, lambda gap, along: _beyond_polynomial(gap, along, 0))


def _beyond_polynomial(gap: Floats, along: Floats, power: int) -> Floats:
    """For a mass of (1 - r²) ** power outside radius r."""
    half_chord = np.sqrt(np.maximum(1 - gap**2, 0))
    t = np.clip(along, -half_chord, half_chord)
    moments = (t, gap**2 * t + t**3 / 3, gap**4 * t + 2 * gap**2 * t**3 / 3 + t**5 / 5)
    polynomial = sum((-1) ** k * comb(power, k) * moments[k - 1] for k in range(1, power + 1))
    return np.asarray((np.arctan2(t, gap) + gap * polynomial) / (2 * np.pi))


def _whole_angle(gap: Floats, along: Floats) -> Floats:
    return np.asarray(np.arctan2(along, gap) / (2 * np.pi))


def sides_of(window: shapely.Geometry) -> Floats:
    """n x 2 x 2, with the inside on the left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(window)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = (ring[1:] == ring[:-1]) & (corners[1:] != corners[:-1]).any(axis=1)
    return np.asarray(np.stack([corners[:-1], corners[1:]], axis=1)[is_side])


def _signed(beyond: Beyond, centres: Floats, reaches: Floats, sides: Floats) -> Floats:
    start, step = sides[:, 0] - centres, sides[:, 1] - sides[:, 0]
    length = np.hypot(*step.T)
    gap = (start[:, 0] * step[:, 1] - start[:, 1] * step[:, 0]) / length / reaches
    along, distance = (start * step).sum(axis=1) / length / reaches, np.where(gap == 0, 1, np.abs(gap))
    return np.asarray(np.sign(gap) * (beyond(distance, along + length / reaches) - beyond(distance, along)))


def _share_inside(centres: Floats, reaches: Floats, window: shapely.Geometry, beyond: Beyond) -> Floats:
    sides, outline = sides_of(window), shapely.boundary(window)
    tree = shapely.STRtree(shapely.linestrings(sides))
    shapely.prepare([window, outline])
    share = shapely.contains_xy(window, *centres.T).astype(float)

    def summed(part: Beyond, chosen: Integers, centre: Integers, side: Integers) -> Floats:
        terms = _signed(part, centres[chosen[centre]], reaches[chosen[centre]], sides[side])
        return np.asarray(np.bincount(centre, terms, len(chosen)), dtype=float)

    for chosen in np.array_split(np.arange(len(centres)), len(centres) * (len(sides) + 40) // _PAIRS_AT_ONCE + 1):
        points = shapely.points(centres[chosen])
        # On the outline, a centre is inside by the angle that the window fills around it.
        on = chosen[shapely.dwithin(outline, points, 1e-6 * reaches[chosen])]
        share[on] = summed(_whole_angle, on, *np.divmod(np.arange(len(on) * len(sides)), len(sides)))
        share[chosen] -= summed(beyond, chosen, *tree.query(points, "dwithin", reaches[chosen]))
    return np.asarray(np.clip(share, 0, 1))
