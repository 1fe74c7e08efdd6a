"""Tests for spatial dependence in least-squares residuals. None assumes symmetric weights."""

import numpy as np

from spatialdb.errors import warn
from spatialdb.methods.arrays import Floats, Sparse
from spatialdb.methods.inference import Test, chi_squared, normal_p
from spatialdb.methods.regression.design import LeastSquares
from spatialdb.methods.weights import degrees


def moran_of_residuals(residuals: Floats, x: Floats, weights: Sparse) -> Test:
    """Cliff and Ord (1972), two-sided. As in spdep, n counts the units that have a neighbour."""
    symmetric, q = (weights + weights.T) / 2, LeastSquares.on(x).q
    n, k = np.count_nonzero(degrees(weights)), x.shape[1]
    scale, lagged = n / weights.sum(), symmetric @ q
    projected = q.T @ lagged
    moran = scale * (residuals @ (weights @ residuals)) / (residuals @ residuals)
    if n <= k:
        return Test(moran)
    spread = (
        2 * (symmetric.data**2).sum()
        + 2 * (projected**2).sum()
        - 4 * (lagged**2).sum()
        - 2 * np.trace(projected) ** 2 / (n - k)
    )
    z = (moran / scale + np.trace(projected) / (n - k)) / np.sqrt(spread / ((n - k) * (n - k + 2)))
    return Test(moran, None, float(normal_p(z)))


def lagrange_multipliers(y: Floats, residuals: Floats, x: Floats, weights: Sparse) -> dict[str, Test]:
    """Anselin, Bera, Florax and Yoon (1996)."""
    sigma2 = (residuals**2).mean()
    trace = (weights.data**2).sum() + weights.multiply(weights.T).sum()
    error, lag = residuals @ (weights @ residuals) / sigma2, residuals @ (weights @ y) / sigma2
    signal = (LeastSquares.on(x).residuals(weights @ (y - residuals)) ** 2).sum() / sigma2
    tests = {"lm_lag": chi_squared(lag**2 / (signal + trace), 1), "lm_error": chi_squared(error**2 / trace, 1)}
    if signal < 1e-10 * trace:
        warn("The regressors cannot tell a lag from an error process, so the robust LM tests are left out.")
        return tests
    share = trace / (signal + trace)
    return tests | {
        "robust_lm_lag": chi_squared((lag - error) ** 2 / signal, 1),
        "robust_lm_error": chi_squared((error - share * lag) ** 2 / (trace * (1 - share)), 1),
        "lm_sarma": chi_squared((lag - error) ** 2 / signal + error**2 / trace, 2),
    }
