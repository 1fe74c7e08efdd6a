from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialdb.methods.confidentiality.differencing import Overlaps, revealed_groups
from spatialdb.methods.confidentiality.mending import mended, relabelled

maps = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 5), st.sampled_from([0.5, 1, 2, 3, 4.25, 7, 30])),
    min_size=1,
    max_size=14,
)


def overlaps_of(rows):
    rows = np.array(rows)
    return Overlaps.of(rows[:, :2].astype(np.int64), rows[:, 2].astype(float))


def by_brute_force(overlaps, threshold):
    """Every union of zones less every union of the other zoning that it contains, as sets of overlaps."""
    first, second = (
        np.array(list(product([False, True], repeat=zones.max() + 1)))[:, zones] for zones in overlaps.zones.T
    )
    is_nested = (first[:, None] >= second).all(axis=2) | (first[:, None] <= second).all(axis=2)
    groups = np.unique((first[:, None] ^ second)[is_nested], axis=0)
    return groups[groups.any(axis=1) & (groups @ overlaps.counts < threshold)]


@settings(max_examples=80)
@given(maps)
def test_the_search_finds_what_brute_force_finds(rows):
    overlaps = overlaps_of(rows)
    expected, found = by_brute_force(overlaps, 11), revealed_groups(overlaps, 11)
    for overlap in range(len(overlaps.counts)):
        least = min((group.count for group in found if overlap in group.overlaps), default=np.inf)
        assert least == (expected[expected[:, overlap]] @ overlaps.counts).min(initial=np.inf)
    for group in found:
        totals = np.bincount(overlaps.ends.ravel(), overlaps.counts.repeat(2))[group.vertices]
        assert np.where((group.vertices >= overlaps.offset) == group.added, totals, -totals).sum() == group.count


def test_a_group_that_takes_a_hundred_zones_is_found():
    chain = [(zone, zone + step, 50) for zone in range(1, 101) for step in (0, 1)]
    chain[100] = (51, 51, 9)
    [group] = revealed_groups(overlaps_of(chain), 11)
    assert (group.count, len(group.vertices)) == (9, 100)


@pytest.mark.parametrize("suppress", [False, True])
@settings(max_examples=50)
@given(maps)
def test_after_mending_only_the_first_zoning_reveals_anything(suppress, rows):
    overlaps = overlaps_of(rows)
    label = mended(overlaps, 11, np.arange(12.0).reshape(6, 2), suppress=suppress)
    after = relabelled(overlaps, label)
    for group in by_brute_force(after, 11):
        assert set(after.zones[group, 0]).isdisjoint(after.zones[~group, 0])
    if suppress:
        assert ((label == 0) | (label == np.arange(6))).all()
    if len(by_brute_force(overlaps, 11)) == 0:
        assert list(label) == list(range(6))
