"""Reads a large table of numbers as one string of bytes for each column and range of pages.

COPY sends a message for each row, and taking those apart costs more than the server's scan does.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pyarrow as pa
from psycopg import sql

from spatialdb.store.connection import Connection, connect, scalar

_MANY_ROWS = 200_000
_PAGES_PER_BATCH = 4096
_CONNECTIONS = 2
_INTEGER, _FLOAT = ("int8send", np.dtype("int64")), ("float8send", np.dtype("float64"))
_PACKINGS = {"smallint": _INTEGER, "integer": _INTEGER, "bigint": _INTEGER, "double precision": _FLOAT}


def suits(types: Mapping[str, str], rows: int) -> bool:
    return rows >= _MANY_ROWS and all(sql_type in _PACKINGS for sql_type in types.values())


@contextmanager
def stream(url: str, table: str, types: Mapping[str, str]) -> Iterator[pa.RecordBatchReader]:
    """`types` gives the SQL type of each column to read. They hold no NULL, and the table does not change."""
    packings = {name: _PACKINGS[sql_type] for name, sql_type in types.items()}
    schema = pa.schema([(name, pa.from_numpy_dtype(dtype)) for name, (_, dtype) in packings.items()])
    selected = sql.SQL(", ").join(
        sql.SQL("coalesce(string_agg({}({}), ''), '')").format(sql.SQL(send), sql.Identifier(name))
        for name, (send, _) in packings.items()
    )

    def read(connection: Connection, first: int) -> pa.RecordBatch:
        query = sql.SQL("SELECT {} FROM {} WHERE ctid >= {} AND ctid < {}").format(
            selected, sql.SQL(table), f"({first},0)", f"({first + _PAGES_PER_BATCH},0)"
        )
        [strings] = connection.execute(query, binary=True)
        columns = [
            np.frombuffer(string, dtype.newbyteorder(">")).astype(dtype)
            for string, (_, dtype) in zip(strings, packings.values(), strict=True)
        ]
        return pa.record_batch(columns, schema=schema)

    def batches() -> Iterator[pa.RecordBatch]:
        ahead: deque[Future[pa.RecordBatch]] = deque()
        for turn, first in enumerate(range(0, pages, _PAGES_PER_BATCH)):
            ahead.append(pool.submit(read, connections[turn % _CONNECTIONS], first))
            if len(ahead) > _CONNECTIONS:
                yield ahead.popleft().result()
        yield from (batch.result() for batch in ahead)

    with ExitStack() as stack:
        connections = [stack.enter_context(connect(url)) for _ in range(_CONNECTIONS)]
        for connection in connections:
            connection.execute("SET jit = off; SET enable_seqscan = off; SET max_parallel_workers_per_gather = 0")
        pages = scalar(connections[0], "SELECT pg_relation_size(%s) / current_setting('block_size')::integer", table)
        pool = stack.enter_context(ThreadPoolExecutor(_CONNECTIONS))
        yield pa.RecordBatchReader.from_batches(schema, (batch for batch in batches() if batch.num_rows))
