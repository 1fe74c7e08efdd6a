"""How far protection has moved the values of a map."""

import numpy as np

from spatialdb.methods.arrays import Floats, Sparse
from spatialdb.methods.weights import degrees


def distortion(before: Floats, after: Floats) -> dict[str, float]:
    """NaN where a measure is undefined."""
    gaps, filled = np.abs(after - before), before != 0
    return {
        "changed_share": float(np.mean(gaps > 1e-9 * np.abs(before))),
        "absolute_deviation": float(gaps.mean()),
        "relative_deviation": float(np.mean(gaps[filled] / np.abs(before[filled]))) if filled.any() else np.nan,
        "hellinger": hellinger(before, after),
    }


def hellinger(before: Floats, after: Floats) -> float:
    """Between the two distributions over the cells, from 0 to 1."""
    if min(before.min(), after.min()) < 0 or min(before.sum(), after.sum()) == 0:
        return np.nan
    return float(np.linalg.norm(np.sqrt(before / before.sum()) - np.sqrt(after / after.sum())) / np.sqrt(2))


def moran(values: Floats, weights: Sparse) -> float:
    if weights.nnz == 0 or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.nan
    z = values - values.mean()
    return float(np.count_nonzero(degrees(weights)) / weights.sum() * (z @ (weights @ z)) / (z @ z))
