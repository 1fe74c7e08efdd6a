"""Communities on the map."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from spatialdb.methods.arrays import Array, Flags, Integers
from spatialdb.methods.networks.network import by_size


def outlines(polygons: Array, community: Integers, communities: int) -> Array:
    """None for a community without a polygon."""
    merged, order = np.full(communities, None), np.argsort(community, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(community[order])) + 1):
        merged[community[members[0]]] = shapely.union_all(polygons[members])
    return merged


def cut_off(polygons: Array, community: Integers) -> Flags:
    """Whether a unit is outside the piece of its community that has the most units. A shared corner joins two."""
    first, second = shapely.STRtree(polygons).query(polygons)
    alike = (first < second) & (community[first] == community[second])
    first, second = first[alike], second[alike]
    shapely.prepare(polygons)
    meet = shapely.intersects(polygons[first], polygons[second])
    links = sparse.coo_array((np.ones(meet.sum()), (first[meet], second[meet])), shape=(len(polygons),) * 2)
    piece = by_size(csgraph.connected_components(links, directed=False)[1])
    main = np.full(community.max() + 1, len(polygons))
    np.minimum.at(main, community, piece)
    return np.asarray(piece != main[community])
