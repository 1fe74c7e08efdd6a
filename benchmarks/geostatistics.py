"""The variogram and local kriging, against gstat."""

from collections.abc import Iterator

from .harness import Bench, Row, against

GSTAT = """
suppressMessages(library(gstat))
read <- function(rows) DBI::dbGetQuery(db, paste("SELECT ST_X(geom) AS x, ST_Y(geom) AS y, u FROM (", rows, ") AS r"))
cat(system.time({})[["elapsed"]])
"""
MODEL = {"value": "u", "model": "exponential", "sill": 1, "range": 10_000, "nugget": 0.25, "k": 32}


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    def row(work: str, peer: str, call: str, job: str, **arguments: object) -> Row:
        ours = bench.job(job, **arguments)
        return against(work, ours, peer, bench.r(GSTAT.format(call)), 2) if scale == 1 else Row(work, ours)

    n = 100_000 * scale
    bench.sql(f"CALL make_points('points', {2 * n})")
    few, known, targets = (f"SELECT * FROM points WHERE id {rows}" for rows in (f"<= {n // 5}", f"<= {n}", f"> {n}"))
    # The first run of an installation compiles a few loops.
    bench.job("variogram", source=f"{few} LIMIT 100", value="u")
    bench.job("krige", source=f"{few} LIMIT 100", targets=f"{targets} LIMIT 100", **MODEL)
    call = f"variogram(u ~ 1, ~ x + y, read('{few}'))"
    yield row(
        f"Variogram, {n // 5:,} points", "gstat variogram", call, "variogram", source=few, value="u", model="spherical"
    )
    call = f"krige(u ~ 1, ~ x + y, read('{known}'), read('{targets}'), vgm(1, 'Exp', 1e4, 0.25), nmax = 32)"
    work = f"Kriging {n:,} points onto {n:,} targets, 32 neighbours"
    yield row(work, "gstat krige", call, "krige", source=known, targets=targets, geometry=False, **MODEL)
