"""Finding and opening the database."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from spatialdb.errors import BadArgument, NotAllowed, SpatialdbError, Unavailable, from_sqlstate

Connection = psycopg.Connection[tuple[Any, ...]]

# A dead host must not hold a task's lock for the two hours that TCP would allow it.
_KEEPALIVE = "SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4"


class Unreachable(Unavailable):
    """No connection could be made."""


def configured_url(url: str | None) -> str | None:
    """The connection string given or in SPATIALDB_URL; None means the private local database."""
    chosen = url or os.environ.get("SPATIALDB_URL")
    if not chosen:
        return None
    chosen = chosen.replace("postgresql+psycopg://", "postgresql://", 1)
    try:
        conninfo_to_dict(chosen)
    except psycopg.ProgrammingError:
        # libpq's own message would quote the string, password included.
        raise BadArgument(
            "the database URL cannot be read",
            "Write it as postgresql://user:password@host:5432/database, with special characters percent-encoded.",
        ) from None
    return chosen


def with_defaults(url: str) -> str:
    defaults: dict[str, Any] = {
        "connect_timeout": 10,
        "client_encoding": "utf8",
        "fallback_application_name": "spatialdb",
        "keepalives_idle": 20,
        "keepalives_interval": 5,
        "keepalives_count": 4,
    }
    return make_conninfo(**{**defaults, **conninfo_to_dict(url)})


def connect(url: str) -> Connection:
    """Open a connection in autocommit mode."""
    try:
        # A prepared statement would fail once a rerun had changed a result's columns.
        connection = psycopg.connect(with_defaults(url), autocommit=True, prepare_threshold=None)
    except psycopg.OperationalError as error:
        raise Unreachable(
            f"cannot connect to the database: {str(error).strip().splitlines()[0]}",
            "Check --url or SPATIALDB_URL, and that the server is running.",
        ) from None
    connection.execute(_KEEPALIVE)
    return connection


def scalar(connection: Connection, query: Any, *arguments: Any) -> Any:
    """The first column of the first row, or None."""
    row = connection.execute(query, arguments or None).fetchone()
    return row[0] if row else None


def postgis_schema(connection: Connection) -> str:
    """Its name, quoted if need be."""
    return str(
        scalar(connection, "SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'postgis'")
    )


def use_postgis(connection: Connection) -> None:
    """Resolve unqualified names in PostGIS's schema alone, wherever it is."""
    connection.execute(
        "SELECT set_config('search_path', format('pg_catalog, %s, pg_temp', extnamespace::regnamespace), false)"
        " FROM pg_extension WHERE extname = 'postgis'"
    )


def sql_file(name: str) -> str:
    """The text of a file under sql/."""
    return resources.files("spatialdb.sql").joinpath(name).read_text(encoding="utf-8")


def explain(error: psycopg.Error) -> SpatialdbError:
    if error.sqlstate == "3F000" and '"spatialdb' in str(error):
        return Unavailable("spatialdb is not installed in this database", "Run `spatialdb migrate`.")
    if (error.sqlstate or "")[:2] in ("22", "42") and error.sqlstate != "42501":
        return BadArgument(
            error.diag.message_primary or "", error.diag.message_hint or "Check the arguments and the query."
        )
    if error.sqlstate == "42501":
        hint = "Ask for the right on that object, or for the role spatialdb_analyst."
        return NotAllowed(error.diag.message_primary or "", hint)
    if isinstance(error, psycopg.OperationalError) and (error.sqlstate or "08")[:2] == "08":
        return Unreachable(f"lost the database: {str(error).strip()}", "Check that the server is running.")
    return from_sqlstate(error.sqlstate, error.diag.message_primary or str(error), error.diag.message_hint)


@contextmanager
def explained() -> Iterator[None]:
    """Raise database errors as SpatialdbError."""
    try:
        yield
    except psycopg.Error as error:
        raise explain(error) from error
