"""Least squares, and the lag and error models by maximum likelihood (Ord, 1975)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from spatialdb.errors import BadData, warn
from spatialdb.methods.arrays import Floats
from spatialdb.methods.regression.design import Design, LeastSquares
from spatialdb.methods.regression.filter import Filter


@dataclass(frozen=True)
class Fit:
    terms: list[str]
    estimates: Floats
    covariance: Floats
    residuals: Floats
    sigma2: float
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * (len(self.terms) + 1) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(len(self.residuals)) * (len(self.terms) + 1) - 2 * self.log_likelihood)


def _log_likelihood(residuals: Floats) -> float:
    return float(-len(residuals) / 2 * (np.log(2 * np.pi * (residuals**2).mean()) + 1))


def least_squares(y: Floats, design: Design) -> Fit:
    solver = LeastSquares.on(design.matrix)
    residuals = solver.residuals(y)
    if residuals.std() < 1e-11 * y.std():
        raise BadData("the regressors fit y exactly", "Remove the one that y was computed from.")
    sigma2 = float(residuals @ residuals / (len(y) - len(design.terms)))
    covariance = sigma2 * solver.unscaled_covariance()
    return Fit(design.terms, solver.coefficients(y), covariance, residuals, sigma2, _log_likelihood(residuals))


def _maximise(residuals_at: Callable[[float], Floats], spatial: Filter, term: str) -> tuple[float, float]:
    def loss(rho: float) -> float:
        return -_log_likelihood(residuals_at(rho)) - spatial.log_determinant(rho)

    low, high = spatial.interval
    best = optimize.minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": 1e-9 * (high - low)})
    if min(best.x - low, high - best.x) < 1e-4 * (high - low):
        warn(f"{term} is on the edge of its interval ({low:.4g}, {high:.4g}): its standard error means little.")
    return float(best.x), -float(best.fun)


def spatial_lag(y: Floats, design: Design, spatial: Filter, seed: int) -> Fit:
    solver, lagged, n = LeastSquares.on(design.matrix), spatial.weights @ y, len(y)
    own, neighbours = solver.residuals(y), solver.residuals(lagged)
    rho, log_likelihood = _maximise(lambda rho: own - rho * neighbours, spatial, "rho")
    beta, residuals = solver.coefficients(y - rho * lagged), own - rho * neighbours
    sigma2, traces = float(residuals @ residuals / n), spatial.traces(rho, seed)
    # The inverse of the information matrix, by blocks, so that regressors of any scale lose no digits.
    signal = spatial.weights @ spatial.factor(rho).solve(design.matrix @ beta)
    information = traces.gg + traces.gtg - 2 * traces.g**2 / n + (solver.residuals(signal) ** 2).sum() / sigma2
    slope = np.append(-solver.coefficients(signal), 1)
    covariance = np.pad(sigma2 * solver.unscaled_covariance(), (0, 1)) + np.outer(slope, slope) / information
    return Fit([*design.terms, "rho"], np.append(beta, rho), covariance, residuals, sigma2, log_likelihood)


def spatial_error(y: Floats, design: Design, spatial: Filter, seed: int) -> Fit:
    lagged_y, lagged_x, n = spatial.weights @ y, spatial.weights @ design.matrix, len(y)

    def solver_at(lam: float) -> LeastSquares:
        return LeastSquares.on(design.matrix - lam * lagged_x)

    lam, log_likelihood = _maximise(lambda lam: solver_at(lam).residuals(y - lam * lagged_y), spatial, "lambda")
    solver, traces = solver_at(lam), spatial.traces(lam, seed)
    beta, residuals = solver.coefficients(y - lam * lagged_y), solver.residuals(y - lam * lagged_y)
    sigma2 = float(residuals @ residuals / n)
    covariance = np.pad(sigma2 * solver.unscaled_covariance(), (0, 1))
    covariance[-1, -1] = 1 / (traces.gg + traces.gtg - 2 * traces.g**2 / n)
    return Fit([*design.terms, "lambda"], np.append(beta, lam), covariance, residuals, sigma2, log_likelihood)
