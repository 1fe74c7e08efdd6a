"""Writing a run's result tables; sql/results/write_result.sql does the rest."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from psycopg import sql
from psycopg.types.json import Jsonb

from spatialdb.store import transfer
from spatialdb.store.connection import Connection, scalar
from spatialdb.store.tasks import Task

_STAGED_TYPES = {
    pa.int64(): "bigint",
    pa.float64(): "double precision",
    pa.bool_(): "boolean",
    pa.large_string(): "text",
    pa.large_binary(): "bytea",
    pa.large_list(pa.int64()): "bigint[]",
    pa.large_list(pa.float64()): "double precision[]",
    pa.large_list(pa.large_string()): "text[]",
}


@dataclass(frozen=True)
class Part:
    """The rows of one result table, and its description as write_result.sql takes it."""

    rows: pa.Table
    description: dict[str, Any]


def stage(connection: Connection, rows: pa.Table) -> int:
    """Copy rows into a new staging table, and return its number."""
    columns = [{"name": field.name, "type": _STAGED_TYPES[field.type]} for field in rows.schema]
    staging = int(scalar(connection, "SELECT spatialdb_private.open_staging(%s)", Jsonb(columns)))
    transfer.copy_in(connection, staged(staging), rows.schema, rows.to_batches())
    return staging


def staged(staging: int) -> sql.Identifier:
    return sql.Identifier("spatialdb_inputs", f"t{staging}")


def write(connection: Connection, task: Task, outcome: dict[str, Any]) -> None:
    """Replace the result and end the run, if this attempt still owns it."""
    connection.execute(
        "SELECT spatialdb_private.write_result(%s, %s, %s)", [task.task_id, task.attempt, Jsonb(outcome)]
    )
