"""Fay-Herriot models on as many areas as France has communes."""

from collections.abc import Iterator

from .harness import Bench, Row, within

MODEL = {"source": "areas", "y": "u", "x": ["v"], "variance": "w", "geometry": False}


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    n = 35_228 * scale
    bench.sql(f"CALL make_polygons('bricks', {n}, 1)")
    bench.sql("CREATE OR REPLACE TEMPORARY VIEW areas AS SELECT id, u + v AS u, v, w / 8 AS w FROM bricks")
    yield Row(f"Fay-Herriot with its MSE, {n:,} areas", bench.job("small_areas", **MODEL))
    bench.sql("SELECT spatialdb.build_weights('bricks', 'bricks')")
    ours = bench.job("small_areas", model="spatial_fay_herriot", weights="bricks", **MODEL)
    yield within(f"Spatial Fay-Herriot with its MSE, {n:,} areas", ours, 4 if scale == 1 else None)
    bench.sql("DROP VIEW areas")
