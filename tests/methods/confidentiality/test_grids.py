"""Each method against the rules as they are written, applied record by record."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import refused

from spatialdb.errors import BadData
from spatialdb.methods.confidentiality.aggregation import quadtree, rectangles
from spatialdb.methods.confidentiality.grouping import level_of, safe_groups, spread
from spatialdb.methods.confidentiality.rules import Rules
from spatialdb.methods.confidentiality.tally import Batch, tally
from spatialdb.methods.totals import Totals

RULES = [
    Rules(3),
    Rules(11),
    Rules(3, dominance_n=2, dominance_k=70),
    Rules(2, p_percent=60),
    Rules(3, max_share=0.7),
    Rules(2, diversity=3),
]
cases = given(st.integers(0, 10_000), st.sampled_from(RULES), st.booleans())


def records_and_tally(seed, rules, households):
    """Clustered on both sides of the axes. Households may lie in several cells."""
    generator = np.random.default_rng(seed)
    cells = np.floor(generator.normal(generator.integers(-4, 12, 2), 1.6, (150, 2))).astype(np.int64)
    records = pd.DataFrame({
        "east": cells[:, 0],
        "north": cells[:, 1],
        "value": generator.lognormal(size=150) * generator.choice([1, 1, 1, -1], 150),
        "household": generator.integers(0, 120, 150) if households else np.arange(150),
        "kind": generator.choice(list("abc"), 150),
    })  # fmt: skip
    batches = [
        Batch(
            part[["east", "north"]].to_numpy(),
            np.ones(len(part)),
            part[["value"]].assign(n=1.0)[["n", "value"]].to_numpy(),
            part[["value"]].abs().to_numpy(),
            part["household"].to_numpy() if households else None,
            part["kind"].to_numpy(),
        )
        for part in (records[:70], records[70:])
    ]
    counted = tally(batches, rules.largest_needed)
    return records.assign(cell=(cells[:, None] == counted.cells).all(axis=2).argmax(axis=1)), counted


def is_safe(records, rules):
    by_household = np.bincount(records["household"], np.abs(records["value"]))
    parts, kinds = np.sort(by_household[by_household > 0])[::-1], np.unique(records["kind"], return_counts=True)[1]
    return (
        len(parts) >= rules.threshold
        and 100 * parts[: rules.dominance_n].sum() <= (rules.dominance_k or 101) * parts.sum()
        and 100 * parts[2:].sum() >= (rules.p_percent or 0) * parts[0]
        and kinds.max() <= (rules.max_share or 1) * len(records)
        and len(kinds) >= (rules.diversity or 1)
    )


def blocks_of(records, blocks):
    cells = records[["east", "north"]].to_numpy()
    for number, (first, last) in enumerate(zip(blocks.first, blocks.last, strict=True)):
        inside = ((cells >= first) & (cells <= last)).all(axis=1)
        assert list(inside) == list(blocks.of_cell[records["cell"]] == number)
        yield records[inside], first, last


@cases
def test_squares_are_safe_and_cannot_be_split(seed, rules, households):
    records, counted = records_and_tally(seed, rules, households)
    for inside, first, last in blocks_of(records, quadtree(counted, rules)):
        assert is_safe(inside, rules)
        if half := (last - first + 1)[0] // 2:
            quarters = inside.groupby([inside["east"] < first[0] + half, inside["north"] < first[1] + half])
            assert not all(is_safe(quarter, rules) for _, quarter in quarters)


def cut_by_recursion(records, rules):
    places, options = np.column_stack([records["east"], records["north"]]), []
    for along in places.T:
        sides = (along < along.mean(), along >= along.mean())
        if all(is_safe(records[side], rules) for side in sides if sides[0].any()) and sides[0].any():
            options.append((round(sum(side.sum() * places[side].var(axis=0).sum() for side in sides), 8), sides))
    if not options:
        return [sorted(records.index)]
    return [part for side in min(options, key=lambda o: o[0])[1] for part in cut_by_recursion(records[side], rules)]


@settings(max_examples=12)
@cases
def test_rectangles_are_those_of_the_recursive_definition(seed, rules, households):
    records, counted = records_and_tally(seed, rules, households)
    found = [sorted(inside.index) for inside, _, _ in blocks_of(records, rectangles(counted, rules))]
    assert sorted(found) == sorted(cut_by_recursion(records, rules))


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.sampled_from(RULES), st.booleans(), st.sampled_from([[], [2], [2, 4, 8], [5]]))
def test_no_withheld_value_follows_from_parents_children_and_the_total(seed, rules, households, factors):
    records, counted = records_and_tally(seed, rules, households)
    group = safe_groups(counted, rules, factors)
    assert all(is_safe(members, rules) for _, members in records.groupby(group[records["cell"]]))
    levels = [level_of(counted.cells, group, factor) for factor in (1, *factors)]
    squares = np.vstack([level.of_cell == np.arange(len(level.squares))[:, None] for level in levels]).astype(float)
    exact = np.concatenate([level.is_exact for level in levels])
    known = np.vstack([squares[exact], np.ones(len(group))])
    follows = np.abs(squares @ np.linalg.pinv(known) @ known - squares).max(axis=1) < 1e-9
    assert list(follows) == list(exact)
    np.testing.assert_allclose((squares @ spread(counted.amounts, group))[exact], (squares @ counted.amounts)[exact])


def row_of(counts):
    counts = np.array(counts, dtype=float)
    return tally([Batch(np.column_stack([np.arange(len(counts)), 0 * counts]).astype(int), counts, counts[:, None])])


@pytest.mark.parametrize(
    ("counts", "groups"),
    [
        ([3, 40, 20, 30], [0, 1, 0, 2]),
        ([5, 40, 7, 30], [0, 1, 0, 2]),
        ([10, 10, 10, 50, 20], [0, 0, 0, 1, 0]),
        ([1] * 11 + [50, 20], [0] * 11 + [1, 0]),
    ],
)
def test_the_smallest_safe_cell_shields_a_group_that_is_small_or_transparent(counts, groups):
    assert list(safe_groups(row_of(counts), Rules(11), [])) == groups


def test_a_source_that_cannot_be_protected_is_refused():
    with refused(BadData, "fails the threshold rule"):
        quadtree(row_of([4, 6.9]), Rules(11))
    with refused(BadData, "give them all away"):
        safe_groups(row_of([1] * 20), Rules(11), [])


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=30), st.randoms())
def test_totals_do_not_depend_on_the_order(values, random):
    def total(values):
        return Totals(1).add(np.zeros(len(values), dtype=np.int64), np.array(values)[:, None]).in_order()[1][0, 0]

    assert total(values) == total(random.sample(values, len(values))) == pytest.approx(sum(values), abs=1e-2)
