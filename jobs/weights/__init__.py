"""Weights that a worker builds."""
