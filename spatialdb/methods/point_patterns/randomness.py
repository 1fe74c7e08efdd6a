"""The analytic test of complete randomness on K, in a rectangle (Lang and Marcon, 2013)."""

from dataclasses import dataclass

import numpy as np

from spatialdb.methods.arrays import Floats
from spatialdb.methods.inference import Test, chi_squared
from spatialdb.methods.point_patterns.region import Region
from spatialdb.methods.point_patterns.summaries import Pattern, Summary


@dataclass(frozen=True)
class KTest:
    value: Floats
    expectation: Floats
    std_error: Floats
    test: Test


def _disc_in_quadrant(east: Floats, north: Floats, radius: float) -> Floats:
    """The area of a disc that is left by two sides at a right angle, at those distances from its centre."""
    a, b = np.minimum(east / radius, 1), np.minimum(north / radius, 1)
    cap_a, cap_b = (np.arccos(t) - t * np.sqrt(1 - t * t) for t in (a, b))
    beyond_both = np.where(a * a + b * b < 1, a * b + (cap_a + cap_b) / 2 - np.pi / 4, 0)
    return np.asarray(radius**2 * (np.pi - cap_a - cap_b + beyond_both))


def _nodes(radii: Floats, length: float) -> tuple[Floats, Floats]:
    """Gauss-Legendre on pieces that end at the radii, where the integrand bends. The weights sum to one."""
    ends, (nodes, weights) = np.unique([0, *radii, length]), np.polynomial.legendre.leggauss(24)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel() / length


def k_test(pattern: Pattern, region: Region, radii: Floats) -> KTest:
    """Uncorrected K is a U-statistic, whose moments given n follow from the share of the region near each place."""
    n, area = len(pattern.places), region.area
    (east, east_weights), (north, north_weights) = (_nodes(radii, side / 2) for side in region.extent)
    close = (np.pi * radii**2 - 4 * radii**3 * region.extent.sum() / (3 * area) + radii**4 / (2 * area)) / area
    shares = np.array([_disc_in_quadrant(east[:, None], north, radius).ravel() / area for radius in radii])
    centred = shares - close[:, None]
    by_place = centred * np.outer(east_weights, north_weights).ravel() @ centred.T
    by_pair = np.minimum.outer(close, close) - np.outer(close, close)
    covariance = area**2 * (2 * by_pair + 4 * (n - 2) * by_place) / (n * (n - 1))
    value = Summary("K", region, radii, "none")(pattern)
    gaps = value - area * close
    test = chi_squared(float(gaps @ np.linalg.solve(covariance, gaps)), len(radii))
    return KTest(value, area * close, np.sqrt(covariance.diagonal()), test)
