"""K against spatstat, and its envelopes."""

from collections.abc import Iterator

from .harness import Bench, Row, against

REGION = "SELECT ST_MakeEnvelope(600000, 6600000, 700000, 6700000, 2154) AS geom"
KEST = """
suppressMessages(library(spatstat))
cat(system.time({
  p <- DBI::dbGetQuery(db, "SELECT ST_X(geom) AS x, ST_Y(geom) AS y FROM points")
  Kest(ppp(p$x, p$y, c(6e5, 7e5), c(66e5, 67e5), check = FALSE), r = seq(0, 5000, 100), correction = "isotropic")
})[["elapsed"]])
"""


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    n = 100_000 * scale
    bench.sql(f"CALL make_points('points', {n})")
    few = f"SELECT geom FROM points WHERE id <= {n // 10}"
    bench.job("point_pattern", source=f"{few} LIMIT 100", region=REGION, simulations=0)
    ours = bench.job("point_pattern", source="points", region=REGION, cutoff=5000, simulations=0)
    work = f"Isotropic K, {n:,} points, radii to 5% of the side"
    yield against(work, ours, "spatstat Kest", bench.r(KEST), 2) if scale == 1 else Row(work, ours)
    ours = bench.job("point_pattern", source=few, region=REGION, cutoff=2000, simulations=99)
    yield Row(f"K with envelopes from 99 simulations, {n // 10:,} points, radii to 2% of the side", ours)
