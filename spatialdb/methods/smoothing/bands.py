"""An index of points that compiled loops can search, and whose size does not depend on their extent."""

from typing import NamedTuple

import numpy as np

from spatialdb.methods.arrays import Floats, Integers
from spatialdb.methods.parallel import compiled


class Bands(NamedTuple):
    """Points in horizontal bands, each sorted from west to east. Place i holds the point `order[i]`."""

    x: Floats
    y: Floats
    order: Integers
    starts: Integers
    south: float
    height: float


def in_bands(points: Floats, reach: float) -> Bands:
    """Suits searches to about `reach`."""
    x, y = points.astype(float, copy=False).T
    south, height = float(y.min()), float(max(reach / 2, np.ptp(y) / len(y)))
    band = ((y - south) / height).astype(np.int64)
    order = np.lexsort((x, band))
    return Bands(x[order], y[order], order, np.concatenate([[0], np.cumsum(np.bincount(band))]), south, height)


@compiled
def find_near(bands: Bands, x: float, y: float, reach: float, places: Integers, squares: Floats) -> int:
    """Fills in the places and squared distances of the points at most `reach` away, and returns their number."""
    found = 0
    first = int(max((y - reach - bands.south) / bands.height, 0.0))
    last = int(min((y + reach - bands.south) / bands.height, len(bands.starts) - 2.0))
    for band in range(first, last + 1):
        place, stop = bands.starts[band], bands.starts[band + 1]
        high = stop
        while place < high:
            middle = (place + high) >> 1
            if bands.x[middle] < x - reach:
                place = middle + 1
            else:
                high = middle
        while place < stop and bands.x[place] <= x + reach:
            square = (bands.x[place] - x) ** 2 + (bands.y[place] - y) ** 2
            # Written whether or not it is kept: a branch here is mispredicted half the time.
            places[found], squares[found] = place, square
            found += square <= reach * reach
            place += 1
    return found
