"""Square cells aligned on the origin of their projection, with INSPIRE's codes."""

import numpy as np
import shapely

from spatialdb.methods.arrays import Array, Floats, Integers


def cells_of(points: Floats, cell_size: float) -> Integers:
    """Each point's column and row. A point on an edge goes to the cell north or east of it."""
    return np.asarray(np.floor(points / cell_size), dtype=np.int64)


def cell_codes(srid: int, corners: Floats, sides: Floats) -> list[str]:
    """Such as CRS3035RES200mN2893400E3763200, from the south-west corners in metres."""
    return [
        f"CRS{srid}RES{side:.12g}mN{y:.12g}E{x:.12g}"
        for (x, y), side in zip(corners.tolist(), sides.tolist(), strict=True)
    ]


def cell_shapes(corners: Floats, sides: Floats) -> Array:
    return np.asarray(shapely.box(*corners.T, *(corners + sides[:, None]).T))
