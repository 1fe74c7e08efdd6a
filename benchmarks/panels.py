"""A lag model with fixed effects, against spreg at a size that its dense matrices allow."""

from collections.abc import Iterator

import numpy as np

from spatialdb.methods.arrays import Floats

from .harness import Bench, Row, Timing, against, timed, within

_PERIODS = 10


def _ours(bench: Bench, units: int) -> Timing:
    bench.sql(f"CALL make_polygons('places', {units}, 1); SELECT spatialdb.build_weights('links', 'places')")
    bench.sql(
        f"""DROP TABLE IF EXISTS draws, panel;
            CREATE UNLOGGED TABLE draws AS SELECT id, year, u, normal() AS v, normal() AS w, normal() AS e
                FROM places, generate_series(1, {_PERIODS}) AS year;
            CREATE UNLOGGED TABLE panel AS SELECT id, year, v, w, u + v - w + e + 0.6 * lag AS y FROM draws JOIN (
                SELECT focal AS id, year, sum(weight * (v - w + e)) AS lag
                FROM spatialdb_weights.links JOIN draws ON id = neighbour GROUP BY 1, 2) AS lagged USING (id, year);
            ANALYZE panel"""
    )
    model = {"source": "panel", "period": "year", "y": "y", "x": ["v", "w"], "weights": "links", "model": "sar"}
    return bench.job("regress_panel", **model)


def _spreg(bench: Bench) -> float:
    import spreg
    from libpysal.weights import WSP
    from scipy import sparse

    rows: Floats = np.array(bench.db.connection.execute("SELECT y, v, w FROM panel ORDER BY year, id").fetchall())
    links = bench.db.connection.execute(
        "SELECT focal - 1, neighbour - 1, weight FROM spatialdb_weights.links"
    ).fetchall()
    focal, neighbour, weight = zip(*links, strict=True)
    weights = WSP(sparse.csr_matrix((weight, (focal, neighbour)))).to_W()
    return timed(lambda: spreg.Panel_FE_Lag(rows[:, :1], rows[:, 1:], weights)).seconds


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    work = f"Fixed-effects SAR with impacts and tests, {{:,}} units, {_PERIODS} periods"
    _ours(bench, 2600)
    if scale == 1:
        yield against(work.format(3000), _ours(bench, 3000), "spreg, data in memory", _spreg(bench), 1)
    yield within(work.format(35_000 * scale), _ours(bench, 35_000 * scale), 2 if scale == 1 else None)
