"""The statistics: arrays and sparse matrices in, dataclasses out."""
