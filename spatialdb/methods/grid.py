"""Square cells aligned on the origin of their projection, with INSPIRE's codes."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from scipy import sparse

from spatialdb.errors import BadArgument
from spatialdb.methods.arrays import Array, Floats, Integers, Sparse

COLUMN = 1 << 32
"""What a cell's key gains from one column to the next. From one row to the next it gains 1."""
_POLYGON = np.dtype([("byte_order", "u1"), ("header", "<u4", 3), ("ring", "<f8", (5, 2))])


def cells_of(points: Floats, cell_size: float) -> Integers:
    """Each point's column and row. A point on an edge goes to the cell north or east of it."""
    cells = np.floor(points / cell_size)
    if max(cells.max(initial=0), -cells.min(initial=0)) >= 1 << 30:
        raise BadArgument(f"cells of {cell_size:g} are too small for these coordinates", "Give sizes in metres.")
    return np.asarray(cells, dtype=np.int64)


def cell_keys(cells: Integers) -> Integers:
    """One integer for each cell, which sorts by column and then by row."""
    return cells[:, 0] * COLUMN + cells[:, 1]


def cells_from(keys: Integers) -> Integers:
    columns = (keys + COLUMN // 2) >> 32
    return np.column_stack([columns, keys - columns * COLUMN])


def touching(cells: Integers) -> Sparse:
    """Queen contiguity among distinct cells."""
    keys = cell_keys(cells)
    steps = [across * COLUMN + up for across in (-1, 0, 1) for up in (-1, 0, 1) if across or up]
    neighbours = pd.Index(keys).get_indexer((keys[:, None] + steps).ravel())
    links = np.flatnonzero(neighbours >= 0)
    return sparse.csr_array((np.ones(len(links)), (links // 8, neighbours[links])), shape=(len(keys), len(keys)))


def cell_codes(srid: int, corners: Floats, sides: Floats) -> Any:
    """Such as CRS3035RES200mN2893400E3763200, from the south-west corners in metres."""
    return _joined(f"CRS{srid}RES", _written(sides), "mN", _written(corners[:, 1]), "E", _written(corners[:, 0]))


def rectangle_codes(srid: int, first: Integers, last: Integers, cell_size: float) -> Any:
    """The code of the south-west cell and, if that is not all, the corner of the north-east one: -N2893600E3763800."""
    ends = _joined("-N", _written(last[:, 1] * cell_size), "E", _written(last[:, 0] * cell_size))
    codes = cell_codes(srid, first * cell_size, np.full(len(first), cell_size))
    return codes + ends.where((first != last).any(axis=1), "")


def _written(numbers: Floats) -> pa.Array:
    places, distinct = pd.factorize(numbers + 0.0)
    return pa.array([f"{number:.12g}" for number in distinct], pa.large_string()).take(places)


def _joined(*parts: Any) -> Any:
    texts = [pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in (*parts, "")]
    return pd.Series(pd.arrays.ArrowExtensionArray(pc.binary_join_element_wise(*texts)))


def cell_shapes(corners: Floats, sides: Floats) -> Array:
    return np.asarray(shapely.box(*corners.T, *(corners + sides[:, None]).T))


def boxes(south_west: Floats, north_east: Floats) -> Any:
    """Rectangles as a column of WKB, for grids too large for shapely."""
    shapes = np.empty(len(south_west), _POLYGON)
    shapes["byte_order"], shapes["header"] = 1, (3, 1, 5)
    shapes["ring"] = south_west[:, None]
    shapes["ring"][:, 1:3, 0], shapes["ring"][:, 2:4, 1] = north_east[:, :1], north_east[:, 1:]
    buffers = [None, pa.py_buffer(np.arange(len(shapes) + 1) * _POLYGON.itemsize), pa.py_buffer(shapes.view("u1"))]
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.Array.from_buffers(pa.large_binary(), len(shapes), buffers)))
