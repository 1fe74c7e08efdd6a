"""Kernel smoothing of points."""
