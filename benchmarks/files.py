import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import psutil

from .harness import Bench, Row, Timing, peak_while, timed

_ROWS = """SELECT lpad((i % 99999)::text, 5, '0') AS code, 600000 + hash(i) % 1000000 / 10 AS x,
                  6600000 + hash(-i) % 1000000 / 10 AS y, i % 7 AS people FROM range({}) AS numbers(i)"""


def _command(*arguments: str | Path) -> Timing:
    process = subprocess.Popen(
        [sys.executable, "-m", "spatialdb", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    timing = peak_while(process.wait, lambda: [psutil.Process(process.pid)])
    if process.returncode:
        raise RuntimeError(f"spatialdb {arguments[0]} failed")
    return timing


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    n, database = 1_000_000 * scale, ("--url", bench.db.url)
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("CSV", "Parquet"):
            path = Path(folder) / f"rows.{kind.lower()}"
            duckdb.execute(f"COPY ({_ROWS.format(n)}) TO '{path}'")
            ours = _command("import", path, "--table", "imported", "--srid", "2154", *database)
            yield Row(
                f"Import {n:,} points from {kind}, with indexes",
                ours,
                target="under 1 GB",
                met=(ours.megabytes or 0) < 1024,
            )
            bench.sql("DROP TABLE imported")
        if scale == 1:
            fastest = min(timed(lambda: _command("--help")).seconds for _ in range(3))
            yield Row("spatialdb --help (best of 3)", Timing(fastest), target="under 0.5 s", met=fastest < 0.5)
            bench.sql(
                "CALL make_polygons('bricks', 35228, 20); SELECT spatialdb.build_weights('queen', source => 'bricks')"
            )
            bench.job("local_autocorrelation", source="bricks", value="u", weights="queen")
            page = Path(folder) / "report.html"
            ours = _command("report", "measured", "--output", page, *database)
            met = ours.seconds < 20 and page.stat().st_size < 15e6
            yield Row(
                "Report on the clusters of 35,228 polygons of 81 vertices", ours, target="under 20 s and 15 MB", met=met
            )
