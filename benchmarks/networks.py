"""Louvain from table to table, against igraph's own time on the same graph in memory."""

from collections.abc import Iterator

import igraph
import numpy as np

from spatialdb.methods.networks.network import seeded
from spatialdb.store import transfer

from .harness import Bench, Row, against, timed

# Ten links from each unit, most of them short, as commuting flows are.
FLOWS = """DROP TABLE IF EXISTS flows; SELECT setseed(0.5);
    CREATE UNLOGGED TABLE flows AS
    SELECT focal, (focal + step + 10 * floor(random() ^ 8 * {units} / 25)::integer) % {units} AS neighbour,
           exp(normal()) AS flow
    FROM generate_series(0, {units} - 1) AS focal, generate_series(1, 10) AS step"""


def measure(bench: Bench, scale: int) -> Iterator[Row]:
    millions = 5 if scale == 1 else 10
    bench.sql(FLOWS.format(units=millions * 100_000))
    bench.db.call("weights_from_edges", "flows", source="flows", weight="flow", style="raw")
    ours, work = bench.job("communities", weights="flows", method="louvain"), f"Louvain on {millions}M links"
    if scale > 1:
        yield Row(work, ours)
        return
    links = transfer.read(bench.db.url, bench.db.connection, "TABLE flows", millions * 10**6)
    graph, weights = (
        igraph.Graph(edges=np.column_stack([links["focal"], links["neighbour"]])),
        links["flow"].to_pylist(),
    )
    with seeded(1):
        peer = timed(lambda: graph.community_multilevel(weights))
    yield against(work, ours, "igraph, in memory", peer.seconds, 1 / 2)
