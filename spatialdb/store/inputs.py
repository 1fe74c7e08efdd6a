"""Reading the copies of a run's inputs, and its weights."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from psycopg import sql

from spatialdb.errors import SpatialdbError
from spatialdb.store import packed, transfer
from spatialdb.store.connection import Connection, postgis_schema, scalar
from spatialdb.store.tasks import Task


def lost_in_crash(what: str) -> SpatialdbError:
    return SpatialdbError(
        f"the copy of {what} was lost when PostgreSQL crashed",
        "Submit the job again. Copies are kept out of the write-ahead log, so they do not outlive a crash.",
    )


@dataclass(frozen=True)
class Copy:
    """An input as sql/inputs/copy_source.sql copied it."""

    url: str
    connection: Connection
    plan: dict[str, Any]

    @property
    def table(self) -> str:
        return f"spatialdb_inputs.t{int(self.plan['staging'])}"

    @property
    def columns(self) -> list[dict[str, Any]]:
        return list(self.plan["columns"])

    def type_of(self, slot: str) -> str | None:
        return next((column["type"] for column in self.columns if column["name"] == slot), None)

    def slot(self, name: str, *kinds: str) -> str:
        """What the copy calls the source's column."""
        for column in self.columns:
            if column.get("column") == name and column.get("kind") in kinds:
                return str(column["name"])
        raise KeyError(f"column {name!r} was not declared as {' or '.join(kinds)}")

    def require_whole(self) -> None:
        if not scalar(self.connection, f"SELECT EXISTS (TABLE {self.table})"):
            raise lost_in_crash(self.plan["argument"])

    def _quoted(self, slot: str) -> str:
        return sql.Identifier(slot).as_string(self.connection)

    def _packable(self) -> dict[str, str] | None:
        """The types of the columns to read, if they are all numbers that cannot be missing."""
        read = [column for column in self.columns if column["name"] not in ("srid", "geom")]
        if self.plan["geometry"] == "shapes" or any(c["name"] == "by" or c.get("nullable") for c in read):
            return None
        # Keys that are floats travel as text.
        if any(c["type"] == "double precision" and (c["name"] == "id" or c.get("kind") == "key") for c in read):
            return None
        types = {column["name"]: column["type"] for column in read}
        return types if packed.suits(types, self.plan["rows"]) else None

    def _selected(self) -> str:
        selected = {}
        for column in self.columns:
            slot = self._quoted(column["name"])
            if column["name"] == "by":
                selected[slot] = f"{slot}::text"
            elif column["name"] == "id" or column.get("kind") == "key":
                selected[slot] = transfer.transferred(slot, column["type"])
            elif column["name"] not in ("srid", "geom"):
                selected[slot] = slot
        if self.plan["geometry"] == "shapes":
            selected["geom"] = f"{postgis_schema(self.connection)}.ST_AsBinary(geom)"
        return ", ".join(f"{expression} AS {name}" for name, expression in selected.items())

    @contextmanager
    def stream(self, groups: Sequence[str] | None) -> Iterator[pa.RecordBatchReader]:
        self.require_whole()
        if types := self._packable():
            with packed.stream(self.url, self.table, types) as batches:
                yield batches
            return
        query = f"SELECT {self._selected()} FROM {self.table}"
        if groups is not None and self.type_of("by") is not None:
            query += f" WHERE by::text = ANY ({sql.Literal(list(groups)).as_string(self.connection)})"
        with transfer.stream(self.url, self.connection, query, self.plan["rows"]) as batches:
            yield batches

    def read(self, groups: Sequence[str] | None) -> pa.Table:
        with self.stream(groups) as batches:
            return batches.read_all()


def _read_links(url: str, connection: Connection, table: str, about: dict[str, Any]) -> pa.Table:
    types = {"focal": about["id_type"], "neighbour": about["id_type"], "weight": "double precision"}
    if about["id_type"] != "double precision" and packed.suits(types, about["links"]):
        with packed.stream(url, table, types) as batches:
            return batches.read_all()
    ends = ", ".join(f"{transfer.transferred(end, about['id_type'])} AS {end}" for end in ("focal", "neighbour"))
    return transfer.read(url, connection, f"SELECT {ends}, weight FROM {table}", about["links"])


def read_weights(url: str, connection: Connection, task: Task, name: str, *, raw: bool) -> tuple[pa.Array, pa.Table]:
    """The ids of all units, and the links as (focal, neighbour, weight)."""
    about = task.weights[name]
    unit = transfer.transferred("id", about["id_type"])
    with connection.transaction():
        [(links_table, units_table, raw_table)] = connection.execute(
            "SELECT * FROM spatialdb_private.locate_weights(%s, %s)", [task.run_id, name]
        )
        links = _read_links(url, connection, raw_table if raw and raw_table else links_table, about)
        if raw and not raw_table:
            links = links.set_column(2, "weight", pa.repeat(1.0, len(links)))
        ids = transfer.read(url, connection, f"SELECT {unit} AS id FROM {units_table}", about["units"])["id"]
    if len(ids) == 0:
        raise lost_in_crash(f"weights {name!r}")
    return ids.combine_chunks(), links


def crs_text(connection: Connection, srid: int) -> str | None:
    """The definition of an SRID, in a form that PROJ reads."""
    postgis = postgis_schema(connection)
    found = scalar(
        connection,
        sql.SQL(
            "SELECT CASE WHEN upper(auth_name) IN ('EPSG', 'ESRI') THEN auth_name || ':' || auth_srid"
            " ELSE coalesce(nullif(srtext, ''), proj4text) END FROM {}.spatial_ref_sys WHERE srid = %s"
        ).format(sql.SQL(postgis)),
        srid,
    )
    return str(found) if found else None
