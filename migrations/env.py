"""Runs revisions on the connection that `spatialdb migrate` has opened."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="spatialdb_private")
context.run_migrations()
