"""Smoothing as the points grow tenfold on the same cells, and on a country."""

from collections.abc import Iterator

from .harness import Bench, Row, within

# France has about 2.3M inhabited cells of 200 m. These lie in villages of 5 x 5, over a square of 1,000 km.
COUNTRY = """CREATE UNLOGGED TABLE country AS
    SELECT 1 + cell % 23 AS households,
           ST_Point(1e5 + 3200 * (cell / 25 % 304) + 200 * (cell % 5) + 100,
                    61e5 + 3200 * (cell / 25 / 304) + 200 * (cell / 5 % 5) + 100, 2154) AS geom
    FROM generate_series(0, 2299999) AS cell"""


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    bench.sql("CALL make_points('few', 100)")
    bench.job("smooth", source="few", cell_size=500, bandwidth=1500)
    bench.sql(f"CALL make_points('points', {scale * 500_000})")
    ours = bench.job("smooth", source="points", cell_size=500, bandwidth=1500, sums=["w"])
    yield Row(f"Quartic smoothing of {scale / 2:g}M points on 40,000 cells", ours)
    if scale > 1:
        bench.sql(COUNTRY)
        ours = bench.job("smooth", source="country", count="households", cell_size=200, bandwidth=600)
        yield within("A country of 2.3M inhabited cells of 200 m, to 4.5M smoothed", ours, 4)
