"""Large tables of numbers are read by another path than small ones, and must give the same results."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lattice

from spatialdb.runner.run import _positions
from spatialdb.store import packed


@pytest.fixture
def always_packed(monkeypatch):
    def switch():
        monkeypatch.setattr(packed, "_MANY_ROWS", 0)
        monkeypatch.setattr(packed, "_PAGES_PER_BATCH", 1)

    return switch


def test_every_row_is_read_once_and_exactly(db, always_packed):
    always_packed()
    db.execute("""CREATE TABLE t AS SELECT -i::smallint AS a, i * 3000000000000000 AS "B b", 1 / i::float8 AS c
                  FROM generate_series(1, 2000) AS i; DELETE FROM t WHERE -a BETWEEN 200 AND 900""")
    with packed.stream(db.url, "t", {"a": "smallint", "B b": "bigint", "c": "double precision"}) as batches:
        read = batches.read_all()
    kept = np.r_[1:200, 901:2001]
    assert read.to_pydict() == {"a": list(-kept), "B b": list(kept * 3 * 10**15), "c": list(1 / kept)}


def test_results_do_not_depend_on_the_path(db, always_packed):
    db.load("units", lattice(20), 2154)
    db.build_weights("w", source="units", decay="inverse")
    db.build_weights("plain", source="units")

    def results():
        return [
            db.run("local_autocorrelation", "a", source="units", value="u", weights="w", geometry=False),
            db.run("centrality", "b", weights="plain"),
            db.run("protect_grid", "c", source="units", cell_size=200, sums=["u"]).drop(columns="geom"),
        ]

    by_row = results()
    always_packed()
    assert all(first.equals(second) for first, second in zip(by_row, results(), strict=True))


IDS = st.integers(-8, 8) | st.sampled_from([-(2**63), 2**63 - 1])


@given(st.lists(IDS), st.lists(IDS, unique=True))
def test_ids_are_found_with_or_without_gaps(wanted, among):
    found = _positions(pa.chunked_array([wanted], pa.int64()), pa.array(among, pa.int64()))
    assert list(found) == [among.index(unit) if unit in among else -1 for unit in wanted]
