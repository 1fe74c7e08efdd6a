"""Spatial models of balanced panels, whose rows are sorted by unit and then by period."""
