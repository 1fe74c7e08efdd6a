"""Alembic revisions: schemas and tables. A released revision is never edited."""
