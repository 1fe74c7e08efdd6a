from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import columbus, reference

from spatialdb.methods.description.classes import upper_bounds, usual_count
from spatialdb.methods.description.concentration import lorenz


@pytest.mark.parametrize("method", ["jenks", "quantile"])
def test_breaks_match_classint(method):
    found = upper_bounds(columbus()["hoval"].to_numpy(), method, 5)
    assert list(found) == pytest.approx(reference("autocorrelation/expected.json")[method][1:])


@given(st.lists(st.integers(-30, 30), min_size=4, max_size=14).filter(lambda v: len(set(v)) > 3), st.integers(2, 4))
def test_no_breaks_beat_jenks(values, count):
    values = np.array(values, dtype=float)

    def within(bounds):
        member = np.searchsorted(bounds, values)
        return sum(values[member == c].var() * (member == c).sum() for c in set(member))

    best = min(map(within, combinations(np.unique(values)[:-1], count - 1)))
    assert within(upper_bounds(values, "jenks", count)) == pytest.approx(best)


def test_the_number_of_classes():
    assert [usual_count(np.arange(n)) for n in (49, 50, 150, 151)] == [3, 4, 4, 5]
    assert (usual_count(np.arange(49) - 5), usual_count(np.arange(100), "sturges")) == (4, 8)


@given(st.lists(st.tuples(st.integers(1, 50), st.integers(1, 5)), min_size=1, max_size=15))
def test_gini_is_half_the_relative_mean_difference_between_people(units):
    means, sizes = np.array(units).T
    people = np.repeat(means, sizes)
    assert lorenz(means * sizes * 1.0, sizes * 1.0).gini == pytest.approx(
        np.abs(people[:, None] - people).mean() / people.mean() / 2, abs=1e-12
    )
