"""Bulk transfer between PostgreSQL and Arrow."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

import adbc_driver_postgresql.dbapi as adbc
import pyarrow as pa
from pgpq import ArrowToPostgresBinaryEncoder
from psycopg import sql

from spatialdb.store.connection import Connection, with_defaults

_ROWS_PER_WRITE = 65_536


@contextmanager
def stream(url: str, query: str) -> Iterator[pa.RecordBatchReader]:
    """A query's rows, a batch at a time. Keys of other types than integer should be cast to text."""
    with closing(adbc.connect(with_defaults(url), autocommit=True)) as connection, connection.cursor() as cursor:
        for setting in ("datestyle = ISO", "timezone = UTC", "jit = off"):
            cursor.execute(f"SET {setting}")
        cursor.execute(query)
        yield cursor.fetch_record_batch()


def read(url: str, query: str) -> pa.Table:
    with stream(url, query) as batches:
        return batches.read_all()


def copy_in(
    connection: Connection, target: sql.Composable, schema: pa.Schema, batches: Iterable[pa.RecordBatch]
) -> None:
    """Append batches to a table whose columns have the matching types, in the connection's transaction."""
    encoder = ArrowToPostgresBinaryEncoder(schema)
    columns = sql.SQL(", ").join(map(sql.Identifier, schema.names))
    with connection.cursor().copy(sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(target, columns)) as copy:
        copy.write(encoder.write_header())
        for batch in batches:
            for start in range(0, batch.num_rows, _ROWS_PER_WRITE):
                copy.write(encoder.write_batch(batch.slice(start, _ROWS_PER_WRITE)))
        copy.write(encoder.finish())


def transferred(column: str, sql_type: str) -> str:
    """An expression that gives a key the type in which it travels: integers as such, the rest as text."""
    return f"{column}::bigint" if sql_type in ("smallint", "integer", "bigint") else f"{column}::text"
