"""Estimates for areas whose own sample is too small."""
