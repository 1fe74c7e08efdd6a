"""Spatial regression models."""
