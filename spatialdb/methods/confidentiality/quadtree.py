"""The quadtree of Behnisch et al. (2013): a square is split while every inhabited quarter stays safe."""

from dataclasses import dataclass

import numpy as np

from spatialdb.errors import BadData
from spatialdb.methods.arrays import Floats, Integers


@dataclass(frozen=True)
class Squares:
    """Square i has side 2 ** level[i] cells, and its south-west cell is corner[i]."""

    corner: Integers
    level: Integers
    of_record: Integers


def quadtree(cells: Integers, counts: Floats, threshold: float) -> Squares:
    """cells holds each record's column and row on the finest grid."""
    if counts.sum() < threshold:
        raise BadData(f"the whole source holds fewer than {threshold:g}", "No cell can be published.")
    # No aligned square holds both sides of an axis, so such data are counted from a corner to their south-west.
    straddles = (cells.min(axis=0) < 0) & (cells.max(axis=0) >= 0)
    origin = -(straddles.astype(np.int64) << int(np.abs(cells).max()).bit_length())
    cells = cells - origin
    top = int((cells.min(axis=0) ^ cells.max(axis=0)).max()).bit_length()
    level, splitting = np.full(len(cells), top), np.arange(len(cells))
    parent = np.zeros(len(cells), dtype=np.int64)
    for finer in range(top - 1, -1, -1):
        quarter = (cells[splitting] >> finer & 1) @ [1, 2]
        _, child = np.unique(parent * 4 + quarter, return_inverse=True)
        unsafe = np.bincount(child, counts[splitting])[child] < threshold
        splits = np.bincount(parent, unsafe)[parent] == 0
        splitting, parent = splitting[splits], child[splits]
        level[splitting] = finer
    corners = (cells >> level[:, None] << level[:, None]) + origin
    squares, of_record = np.unique(np.column_stack([corners, level]), axis=0, return_inverse=True)
    return Squares(squares[:, :2], squares[:, 2], of_record)
