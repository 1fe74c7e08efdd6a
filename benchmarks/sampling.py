"""The cube against R's sampling, and how the local methods grow with the frame."""

from collections.abc import Iterator

from .harness import Bench, Row, Timing, against

SAMPLECUBE = """
suppressMessages(library(sampling))
cat(system.time({
  frame <- DBI::dbGetQuery(db, "SELECT u, v, w FROM frame WHERE id <= 20000")
  p <- rep(0.01, nrow(frame))
  samplecube(cbind(p, as.matrix(frame)), p, comment = FALSE, method = 2)
})[["elapsed"]])
"""
LOCAL = ("local_pivotal", "local_cube")


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    def draw(method: str, n: int) -> Timing:
        balance = {"balance": ["u", "v", "w"]} if "cube" in method else {}
        source = f"SELECT * FROM frame WHERE id <= {n}"
        return bench.job("draw_sample", source=source, size=n // 100, method=method, geometry=False, seed=1, **balance)

    n = 100_000 * scale
    bench.sql(f"CALL make_points('frame', {n})")
    for method in ("cube", "local_cube"):
        draw(method, 1000)
    if scale == 1:
        work = "Cube on 3 totals, 1% of 20,000 units"
        yield against(work, draw("cube", 20_000), "sampling samplecube", bench.r(SAMPLECUBE), 1)
    yield Row(f"Cube on 3 totals, 1% of {n:,} units", draw("cube", n))
    for method in LOCAL:
        work, ours = f"{method.replace('_', ' ').capitalize()}, 1% of {n:,} units", draw(method, n)
        if scale == 1:
            yield Row(work, ours)
            continue
        tenth = draw(method, n // 10).seconds
        is_met = ours.seconds <= 15 * tenth and (ours.megabytes or 0) < 2048
        yield Row(work, ours, "itself on a tenth", tenth, "within 15x, under 2 GB", is_met)
