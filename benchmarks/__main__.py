"""python -m benchmarks [FAMILY[:SCALE]]... measures, and rewrites those rows of docs/benchmarks.md."""

import importlib
import os
import platform
import re
import sys
import warnings
from pathlib import Path

import psutil

from .harness import Row, scratch_bench

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
HEADER = (
    "| Family | Work | Time | Memory | Peer | Peer's time | Target | Verdict |\n|---|---|--:|--:|---|--:|---|---|\n"
)


def seconds(value: float | None) -> str:
    return (
        ""
        if value is None
        else f"{value:.0f} s"
        if value >= 20
        else f"{value:.1f} s"
        if value >= 2
        else f"{value:.2f} s"
    )


def line(family: str, row: Row) -> str:
    memory = f"{row.ours.megabytes / 1024:.2f} GB" if row.ours.megabytes else ""
    peer_time = seconds(row.peer_seconds) or ("not run" if row.peer else "")
    verdict = "" if row.met is None else "met" if row.met else "**missed**"
    cells = (family, row.work, seconds(row.ours.seconds), memory, row.peer, peer_time, row.target, verdict)
    return f"| {' | '.join(cells)} |\n"


def machine() -> str:
    details = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", details.read_text()) if details.exists() else []
    processor, gigabytes = ", ".join([*models[:1], platform.machine()]), psutil.virtual_memory().total / 2**30
    return f"Machine: {os.cpu_count()} cores ({processor}), {gigabytes:.0f} GB, {platform.system()}."


def record(new: str) -> None:
    """A row takes the place of the one with the same family and work."""
    prose, _, table = PAGE.read_text().partition(HEADER)
    rows = {tuple(row.split(" | ")[:2]): row for row in (*table.splitlines(keepends=True), new)}
    PAGE.write_text(
        re.sub(r"Machine: .*", machine(), prose)
        + HEADER
        + "".join(sorted(rows.values(), key=lambda row: row.split("|")[1]))
    )


def main() -> None:
    families = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if path.stem != "harness")
    warnings.simplefilter("ignore")
    for wanted in sys.argv[1:] or families:
        family, _, only = wanted.partition(":")
        with scratch_bench() as bench:
            for scale in [int(only)] if only else [1, 10]:
                for row in importlib.import_module(f"benchmarks.{family}").measure(bench, scale):
                    print(line(family, row), end="", flush=True)
                    if not os.environ.get("DRY_RUN"):
                        record(line(family, row))


if __name__ == "__main__":
    main()
