"""Tests on the residuals of a fit. None assumes symmetric weights."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spatialdb.errors import warn
from spatialdb.methods.arrays import Floats, Sparse
from spatialdb.methods.inference import Test, chi_squared, normal_p
from spatialdb.methods.regression.design import ISLANDS, LeastSquares, basis_of
from spatialdb.methods.regression.disturbances import SpatialErrors
from spatialdb.methods.regression.filter import apply
from spatialdb.methods.regression.fit import Fit, quadratic_test
from spatialdb.methods.regression.probes import inner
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


def link_trace(weights: Sparse) -> float:
    """tr(W'W + WW)."""
    return float((weights.data**2).sum() + weights.multiply(weights.T).sum())


def lagrange_multipliers(y: Floats, residuals: Floats, x: Floats, weights: Sparse) -> dict[str, Test]:
    """Anselin, Bera, Florax and Yoon (1996). For a panel, each period counts as one copy of the weights."""
    sigma2 = (residuals**2).mean()
    trace = link_trace(weights) * len(y) / weights.shape[0]
    error, lag = residuals @ apply(weights, residuals) / sigma2, residuals @ apply(weights, y) / sigma2
    signal = (LeastSquares.on(x).residuals(apply(weights, y - residuals)) ** 2).sum() / sigma2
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


def kelejian_robinson(residuals: Floats, x: Floats, weights: Sparse) -> Test:
    """Kelejian and Robinson (1992): over pairs of neighbours, products of residuals on products of regressors."""
    pairs = sparse.triu(weights + weights.T, 1).tocoo()
    products, basis = residuals[pairs.row] * residuals[pairs.col], basis_of(x[pairs.row] * x[pairs.col])
    if len(products) <= basis.shape[1]:
        return Test(np.nan)
    explained = ((basis.T @ products) ** 2).sum()
    return chi_squared(len(products) * explained / (products @ products - explained), basis.shape[1])


def after_least_squares(fit: Fit, weights: Sparse) -> dict[str, Test]:
    """Where variances differ, the tests are those of the model that is rescaled to equal ones."""
    model, variances = fit.model, fit.model.errors.variances
    parts = (model.y, fit.residuals, model.design.matrix, np.ones(len(model.y)))
    y, residuals, x, scale = (variances.scale(fit.error_values, part) for part in parts)
    rescaled = sparse.csr_array(weights * scale[:, None] / scale)
    return {
        "moran_residuals": moran_of_residuals(residuals, x, weights),
        **lagrange_multipliers(y, residuals, x, rescaled),
        "kelejian_robinson": kelejian_robinson(residuals, x, weights),
    }


def breusch_pagan(fit: Fit) -> Test:
    """Koenker's (1981) studentised form, on the spatially filtered regressors."""
    errors, values = fit.model.errors, fit.error_values
    squares = errors.variances.scale(values, fit.residuals) ** 2
    squares -= squares.mean()
    filtered = errors.innovations(values, fit.model.design.matrix)
    basis = basis_of(filtered) if np.ptp(filtered, axis=0).min() < 1e-9 else basis_of(np.insert(filtered, 0, 1, axis=1))
    return chi_squared(len(squares) * ((basis.T @ squares) ** 2).sum() / (squares @ squares), basis.shape[1] - 1)


def residual_lm(fit: Fit) -> Test:
    """Anselin (1988, p. 106): are the errors of a model with one lag of y still correlated?"""
    [spatial], [place] = fit.model.lags.filters, fit.places(fit.model.lags.terms)
    shared = 0.0
    for block in spatial.probes.blocks():
        lagged = spatial.lag(block)
        shared += inner(lagged + spatial.lag(block, transposed=True), fit.model.lags.solve(fit.rho, lagged))
    score = fit.residuals @ spatial.lag(fit.residuals) / fit.sigma2
    whole = link_trace(spatial.weights)
    variance = whole - shared**2 * fit.covariance[place, place]
    return chi_squared(score**2 / variance, 1) if variance > 1e-9 * whole else Test(np.nan, 1)


def hausman(fit: Fit) -> Test:
    """Pace and LeSage (2008): under an error model, least squares estimates the same beta."""
    errors, values, k = fit.model.errors, fit.error_values, len(fit.beta)
    assert isinstance(errors, SpatialErrors)
    solver = LeastSquares.on(errors.variances.scale(values, fit.model.design.matrix))
    influence = errors.variances.scale(values, solver.influence())
    spread = errors.variances.scale(values, errors.spatial.solve(float(values[0]), influence, transposed=True), -1)
    gaps = influence.T @ fit.model.y - fit.beta
    # Both fit the islands' mean exactly, so the gap in their intercept follows from the other gaps.
    free = np.flatnonzero(np.array(fit.model.design.terms) != ISLANDS)
    return quadratic_test(gaps[free], (fit.sigma2 * spread.T @ spread - fit.covariance[:k, :k])[np.ix_(free, free)])


def chow(fit: Fit, labels: Sequence[str]) -> dict[str, Test]:
    """Wald tests that regimes share their coefficients: all of them, then each one (Anselin, 1990)."""
    first = f"[{labels[0]}]"
    alike = {
        t.replace(first, ""): [t.replace(first, f"[{label}]") for label in labels] for t in fit.terms if first in t
    }
    steps = np.diff(np.eye(len(labels)), axis=0)
    together = fit.wald([term for terms in alike.values() for term in terms], np.kron(np.eye(len(alike)), steps))
    return {"chow": together} | {f"chow({name})": fit.wald(terms, steps) for name, terms in alike.items()}
