"""A lag model with its standard errors, tests and impacts, against spatialreg."""

from collections.abc import Iterator

from .harness import Bench, Row, Timing, against

_SPATIALREG = """
suppressMessages({library(spdep); library(spatialreg)})
units <- DBI::dbGetQuery(db, "SELECT y, v, w FROM modelled ORDER BY id")
links <- DBI::dbGetQuery(db, "SELECT focal::int, neighbour::int FROM spatialdb_weights.links ORDER BY 1, 2")
graph <- structure(unname(split(links$neighbour, links$focal)), class = "nb", region.id = seq_len(nrow(units)))
weights <- nb2listw(graph)
cat(system.time({
  fit <- lagsarlm(y ~ v + w, units, weights, method = "Matrix")
  impacts(fit, tr = trW(as(weights, "CsparseMatrix"), type = "MC"), R = 1000)
})[["elapsed"]])
"""
_MODEL = {"source": "modelled", "y": "y", "x": ["v", "w"], "weights": "links", "geometry": False}


def _lag_model(bench: Bench, n: int, *, nearest: bool = False) -> Timing:
    """On a y whose rho is near one half."""
    if nearest:
        bench.sql(f"CALL make_points('places', {n})")
        bench.job("nearest_weights", "links", source="places", k=6)
    else:
        bench.sql(f"CALL make_polygons('places', {n}, 1); SELECT spatialdb.build_weights('links', 'places')")
    bench.sql(
        """DROP TABLE IF EXISTS shocks, modelled;
           CREATE UNLOGGED TABLE shocks AS SELECT id, v, w, v - w + normal() AS y FROM places;
           CREATE UNLOGGED TABLE modelled AS SELECT id, v, w, y + 0.6 * lag AS y FROM shocks JOIN (
               SELECT focal AS id, sum(weight * y) AS lag
               FROM spatialdb_weights.links JOIN shocks ON id = neighbour GROUP BY 1) AS lagged USING (id);
           ANALYZE modelled"""
    )
    return bench.job("regress", model="sar", **_MODEL)


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    # The first large run of an installation compiles a few loops.
    _lag_model(bench, 3000)
    for nearest, kind in ((False, "contiguity"), (True, "6 nearest")):
        ours = _lag_model(bench, 100_000, nearest=nearest)
        work = f"SAR with impacts, {100_000 * scale:,} units, {kind}"
        if scale > 1:
            large = _lag_model(bench, 100_000 * scale, nearest=nearest)
            met = large.seconds <= 1.5 * scale * ours.seconds and (large.megabytes or 0) < 4096
            yield Row(work, large, target=f"4 GB, and {1.5 * scale:g}x the time of 100,000", met=met)
        elif nearest:
            yield Row(work, ours)
        else:
            yield against(work, ours, "spatialreg, data in memory", bench.r(_SPATIALREG), 3)
        if not nearest:
            yield Row(f"choose_model, 8 models, {100_000 * scale:,} units", bench.job("choose_model", **_MODEL))
