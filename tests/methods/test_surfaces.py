import numpy as np
import pytest
import shapely

from spatialdb.errors import BadData
from spatialdb.methods.surfaces import containing

SQUARES = shapely.box([0, 1, 0, 1], [0, 0, 1, 1], [1, 2, 1, 2], [1, 1, 2, 2])
POINTS = np.array([[0.5, 0.5], [1, 1], [1, 0.5], [2, 2], [0, 0], [3, 0]])


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1]])
@pytest.mark.parametrize(("south_west", "expected"), [(False, [0, 3, 1, 3, 0, -1]), (True, [0, 0, 0, 3, 0, -1])])
def test_a_shared_edge_goes_to_one_side_whatever_the_order(order, south_west, expected):
    found = containing(SQUARES[order], POINTS, "zones", south_west=south_west)
    assert list(np.array([*order, -1])[found]) == expected


def test_a_point_in_two_polygons_is_refused():
    with pytest.raises(BadData, match="polygons of zones overlap"):
        containing(SQUARES[[0, 0]], POINTS, "zones")
