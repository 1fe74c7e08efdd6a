"""A bandwidth search and a fit, against mgwr; and a fit on many points."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module, util

import numpy as np

from spatialdb.methods.arrays import Floats
from spatialdb.store.connection import scalar

from .harness import Bench, Row, against, timed, within

_MODEL = {"source": "varying", "y": "y", "x": ["v", "w"]}


def _make(bench: Bench, n: int) -> None:
    bench.sql(
        f"""CALL make_points('places', {n}); DROP TABLE IF EXISTS varying; CREATE UNLOGGED TABLE varying AS
            SELECT id, v, w, geom, u + v * sin(ST_X(geom) / 20000) + w * cos(ST_Y(geom) / 25000) AS y FROM places"""
    )


def _mgwr(bench: Bench) -> tuple[float | None, float]:
    """Its seconds and its AICc."""
    if not util.find_spec("mgwr"):
        return None, np.inf
    rows: Floats = np.array(
        bench.db.connection.execute("SELECT ST_X(geom), ST_Y(geom), y, v, w FROM varying").fetchall()
    )
    data, scores = np.split(rows, [2, 3], axis=1), []
    search, model = import_module("mgwr.sel_bw").Sel_BW, import_module("mgwr.gwr").GWR
    seconds = timed(lambda: scores.append(model(*data, search(*data).search()).fit().aicc)).seconds
    return seconds, scores[0]


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    _make(bench, 5000 * scale)
    ours, work = bench.job("gwr", **_MODEL), f"Adaptive bisquare, AICc search and fit, {5000 * scale:,} points"
    if scale == 1:
        score = scalar(
            bench.db.connection, "SELECT value FROM spatialdb_results.measured_statistics WHERE statistic = 'aicc'"
        )
        seconds, theirs = _mgwr(bench)
        row = against(work, ours, "mgwr, data in memory", seconds, 15)
        yield replace(row, target=f"{row.target}, AICc no worse", met=row.met and score <= theirs + 1e-3)
    else:
        yield Row(work, ours)
    _make(bench, 100_000 * scale)
    work = f"Fit with 300 neighbours, {100_000 * scale:,} points"
    yield within(work, bench.job("gwr", k=300, **_MODEL), 2 if scale == 1 else None)
