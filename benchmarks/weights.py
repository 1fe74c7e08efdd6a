from collections.abc import Iterator
from typing import Any

import geopandas
import libpysal
import sqlalchemy

from spatialdb.store.connection import connect

from .harness import Bench, Row, against, timed


def read(bench: Bench, table: str) -> Any:
    """As a Python user would."""
    engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: connect(bench.db.url))
    with engine.connect() as connection:
        return geopandas.read_postgis(f"SELECT id, u, geom FROM {table}", connection)


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    yield _queen(bench, 100_000 * scale, with_peers=scale == 1)
    yield from _nearest(bench, 1_000_000 * scale, with_peers=scale == 1)


def _queen(bench: Bench, n: int, *, with_peers: bool) -> Row:
    bench.sql(f"CALL make_polygons('bricks', {n}, 12)")
    work = f"Queen, {n:,} polygons of 49 vertices"
    ours = bench.sql("SELECT spatialdb.build_weights('queen', source => 'bricks')")
    if not with_peers:
        return Row(work, ours)
    import pygeoda

    peer = timed(lambda: pygeoda.queen_weights(pygeoda.open(read(bench, "bricks").rename_geometry("geometry"))))
    return against(work, ours, "reading, then pygeoda", peer.seconds, 2)


def _nearest(bench: Bench, n: int, *, with_peers: bool) -> Iterator[Row]:
    bench.sql(f"CALL make_points('points', {n})")
    work, ours = f"8 nearest by a worker, {n:,} points", bench.job("nearest_weights", source="points", k=8)
    if with_peers:
        peer = timed(lambda: libpysal.graph.Graph.build_knn(read(bench, "points"), k=8))
        yield against(work, ours, "reading, then libpysal", peer.seconds, 2.5)
    else:
        yield Row(work, ours)
    some = f"SELECT * FROM points WHERE id <= {n // 10}"
    yield Row(
        f"8 nearest in SQL, {n // 10:,} points", bench.sql(f"SELECT spatialdb.build_weights('k', '{some}', 'knn', 8)")
    )
