"""From points to polygons."""

import numpy as np
import shapely

from spatialdb.errors import BadData
from spatialdb.methods.arrays import Array, Floats


def _polygonal_parts(shapes: Array) -> Array:
    pieces, owner = shapely.get_parts(shapes, return_index=True)
    parts, piece = shapely.get_parts(pieces, return_index=True)
    kept = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    found = np.full(len(shapes), shapely.MultiPolygon())
    return (
        np.asarray(shapely.multipolygons(parts[kept], indices=owner[piece][kept], out=found)) if kept.any() else found
    )


def as_multipolygons(shapes: Array) -> Array:
    """Repaired where invalid."""
    if flat := np.count_nonzero(shapely.get_dimensions(shapes) < 2):
        raise BadData(f"{flat} shapes are not polygons", "Use areas, or buffer the others.")
    return _polygonal_parts(shapely.make_valid(shapes))


def voronoi_cells(points: Floats, region: shapely.Geometry) -> Array:
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=region, ordered=True))
    shapely.prepare(region)
    crossing = ~shapely.contains_properly(region, cells)
    cells[crossing] = shapely.intersection(shapely.make_valid(cells[crossing]), region)
    return _polygonal_parts(cells)
