"""Schemas and the catalogue."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "0001"
down_revision = None

PRIVATE = "spatialdb_private"
STATES = "state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')"
SCHEMAS = {
    "spatialdb": "Spatial statistics: the functions and views that analysts use.",
    "spatialdb_weights": "Neighbour graphs and their weights, one table each.",
    "spatialdb_results": "The result tables of jobs.",
    "spatialdb_inputs": "Copies of the inputs of unfinished runs.",
}
MOMENT = sa.DateTime(timezone=True)


def table(name: str, *items: Any) -> None:
    op.create_table(name, *items, schema=PRIVATE)


def serial() -> sa.Column[int]:
    return sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True)


def required(name: str, kind: Any, *items: Any, default: str | None = None) -> sa.Column[Any]:
    return sa.Column(name, kind, *items, nullable=False, server_default=sa.text(default) if default else None)


def parent(column: str, on_delete: str = "CASCADE") -> sa.ForeignKey:
    return sa.ForeignKey(f"{PRIVATE}.{column}", ondelete=on_delete)


def upgrade() -> None:
    for name, comment in SCHEMAS.items():
        op.execute(f"CREATE SCHEMA {name}; COMMENT ON SCHEMA {name} IS '{comment}'")
    create_settings()
    create_weights()
    create_runs()
    create_results()


def create_settings() -> None:
    table(
        "job",
        sa.Column("name", sa.Text, primary_key=True),
        required("family", sa.Text),
        required("summary", sa.Text),
        required("declaration", JSONB),
    )
    table(
        "ceiling",
        sa.Column("name", sa.Text, primary_key=True),
        required("description", sa.Text),
        required("default_value", sa.Double),
        sa.Column("chosen_value", sa.Double, sa.CheckConstraint("chosen_value > 0")),
    )
    table(
        "installation",
        required("only_row", sa.Boolean, sa.CheckConstraint("only_row"), default="true"),
        sa.Column("version", sa.Text),
        required(
            "secret", sa.LargeBinary, default="sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()))"
        ),
        sa.PrimaryKeyConstraint("only_row"),
    )
    op.execute(f"INSERT INTO {PRIVATE}.installation DEFAULT VALUES")


def create_weights() -> None:
    table(
        "weights",
        serial(),
        required("name", sa.Text),
        required("owner", sa.Text),
        sa.Column("rule", sa.Text),
        sa.Column("style", sa.Text),
        sa.Column("parameters", JSONB),
        sa.Column("id_column", sa.Text),
        sa.Column("id_type", sa.Text),
        sa.Column("srid", sa.Integer),
        sa.Column("units", sa.BigInteger),
        sa.Column("links", sa.BigInteger),
        sa.Column("islands", sa.BigInteger),
        required("warnings", ARRAY(sa.Text), default="'{}'"),
        required("published", sa.Boolean, default="false"),
        sa.Column("built_at", MOMENT),
        sa.UniqueConstraint("name"),
    )


def create_runs() -> None:
    table(
        "run",
        serial(),
        required("name", sa.Text),
        required("job", sa.Text),
        required("owner", sa.Text),
        required("state", sa.Text, sa.CheckConstraint(STATES), default="'queued'"),
        required("parameters", JSONB),
        required("inputs", JSONB, default="'{}'"),
        required("weights", JSONB, default="'{}'"),
        sa.Column("seed", sa.BigInteger),
        sa.Column("rows", sa.BigInteger),
        required("warnings", ARRAY(sa.Text), default="'{}'"),
        required("notes", ARRAY(sa.Text), default="'{}'"),
        sa.Column("error", sa.Text),
        sa.Column("error_code", sa.Text),
        sa.Column("hint", sa.Text),
        sa.Column("versions", JSONB),
        required("submitted_at", MOMENT, default="clock_timestamp()"),
        required("submitted_in", sa.Text, default="pg_current_xact_id()::text"),
        sa.Column("started_at", MOMENT),
        sa.Column("finished_at", MOMENT),
        sa.CheckConstraint("(finished_at IS NULL) = (state IN ('queued', 'running'))", name="ended_runs_have_an_end"),
        sa.CheckConstraint("(error IS NOT NULL) = (state IN ('failed', 'cancelled'))", name="failures_have_a_cause"),
    )
    op.create_index("run_by_name", "run", ["name", "id"], schema=PRIVATE)
    op.create_index("unfinished_runs", "run", ["id"], schema=PRIVATE, postgresql_where=sa.text("finished_at IS NULL"))
    table(
        "task",
        serial(),
        required("run_id", sa.BigInteger, parent("run.id")),
        sa.Column("groups", ARRAY(sa.Text)),
        required("state", sa.Text, sa.CheckConstraint(STATES), default="'queued'"),
        required("attempt", sa.Integer, default="0"),
        required("progress", sa.Double, default="0"),
        sa.Column("piece", sa.LargeBinary),
    )
    op.create_index("task_by_run", "task", ["run_id"], schema=PRIVATE)
    table(
        "staging",
        serial(),
        required("owner", sa.Text),
        required("opened_in", sa.Text, default="pg_current_xact_id()::text"),
        required("sealed", sa.Boolean, default="false"),
        sa.Column("run_id", sa.BigInteger, parent("run.id", "SET NULL")),
        sa.Column("copy_of", sa.Text),
    )


def create_results() -> None:
    table(
        "result",
        sa.Column("name", sa.Text, primary_key=True),
        required("owner", sa.Text),
        sa.Column("run_id", sa.BigInteger, parent("run.id", "RESTRICT")),
        required("published", sa.Boolean, default="false"),
    )
    table(
        "result_table",
        serial(),
        required("table_name", sa.Text),
        required("name", sa.Text, parent("result.name")),
        required("part", sa.Text),
        required("publishable", sa.Boolean),
        required("rows", sa.BigInteger, default="0"),
        sa.UniqueConstraint("table_name"),
    )
    table(
        "statistic",
        required("run_id", sa.BigInteger, parent("run.id")),
        required("position", sa.Integer),
        sa.Column("by_group", sa.Text),
        required("statistic", sa.Text),
        sa.Column("value", sa.Double),
        sa.Column("df", sa.Double),
        sa.Column("p_value", sa.Double),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
