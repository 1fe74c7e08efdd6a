from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.paths import order_along


def steps(points, order):
    return np.hypot(*np.diff(points[order], axis=0).T)


@pytest.mark.parametrize(("path", "side"), [("hilbert", 16), ("peano", 27)])
def test_a_curve_crosses_a_lattice_by_single_steps(path, side):
    points = np.array(list(product(range(side), repeat=2)), dtype=float)
    assert (steps(points, order_along(points, path)) == 1).all()


def test_lebesgue_finishes_a_quadrant_before_the_next():
    points = np.array(list(product(range(8), repeat=2)), dtype=float)
    for block in points[order_along(points, "lebesgue")].reshape(16, 4, 2):
        assert len(np.unique(block // 2, axis=0)) == 1


def test_grts_is_random_and_local():
    points = np.random.default_rng(0).random((500, 2))
    first, second = (order_along(points, "grts", np.random.default_rng(seed)) for seed in (1, 2))
    assert list(first) != list(second)
    assert steps(points, first).sum() < steps(points, np.arange(500)).sum() / 5


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=40))
def test_every_path_visits_each_point_once(places):
    for path in ("short", "tour", "hilbert", "peano", "lebesgue", "grts"):
        assert sorted(order_along(np.array(places, dtype=float), path)) == list(range(len(places)))


def test_short_paths_are_near_the_shortest():
    ratios = []
    for points in np.random.default_rng(0).random((10, 7, 2)):
        best = min(steps(points, list(order)).sum() for order in permutations(range(7)))
        ratios.append(steps(points, order_along(points, "short")).sum() / best)
    assert np.mean(ratios) < 1.03


def test_a_tour_is_within_an_eighth_of_the_expected_optimum():
    """The optimum is about 0.7124 sqrt(n) (1 + 0.33 / sqrt(n)) (Johnson, McGeoch and Rothberg, 1996)."""
    points = np.random.default_rng(0).random((3000, 2))
    order = order_along(points, "tour")
    assert steps(points, np.append(order, order[0])).sum() < 1.125 * 0.7124 * (np.sqrt(3000) + 0.33)
