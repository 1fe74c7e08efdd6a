import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import psutil

from .harness import Bench, Row, Timing, peak_while, timed, within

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
    n = 1_000_000 * scale
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("CSV", "Parquet"):
            path = Path(folder) / f"rows.{kind.lower()}"
            duckdb.execute(f"COPY ({_ROWS.format(n)}) TO '{path}'")
            ours = _command("import", path, "--table", "imported", "--srid", "2154", "--url", bench.db.url)
            yield within(f"Import {n:,} points from {kind}, with indexes", ours, 1)
            bench.sql("DROP TABLE imported")
        if scale == 1:
            fastest = min(timed(lambda: _command("--help")).seconds for _ in range(3))
            yield Row("spatialdb --help (best of 3)", Timing(fastest), target="under 0.5 s", met=fastest < 0.5)
        yield _report(bench, scale, Path(folder) / "report.html")


def _report(bench: Bench, scale: int, page: Path) -> Row:
    n = 35_228 * scale
    bench.sql(f"CALL make_polygons('bricks', {n}, 20); SELECT spatialdb.build_weights('queen', source => 'bricks')")
    bench.job("local_autocorrelation", source="bricks", value="u", weights="queen")
    ours = _command("report", "measured", "--output", page, "--url", bench.db.url)
    work, met = (
        f"Report on the clusters of {n:,} polygons of 81 vertices",
        ours.seconds < 20 and page.stat().st_size < 15e6,
    )
    return Row(work, ours, target="under 20 s and 15 MB", met=met) if scale == 1 else Row(work, ours)
