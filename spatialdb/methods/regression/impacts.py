"""Average direct, indirect and total impacts (LeSage and Pace, 2009)."""

import numpy as np
from numpy.polynomial import Chebyshev

from spatialdb.methods.arrays import Floats
from spatialdb.methods.inference import normal_p
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.regression.fit import Fit


def _multipliers(spatial: Filter, rho: Floats) -> Floats:
    """The mean diagonal and the mean row sum of (I - rho W)^-1, for each rho, from a few factorisations."""
    low, high = spatial.interval
    # In this variable the poles at the ends of the interval are infinitely far, so a low degree is enough.
    stretched = np.log((rho - low) / (high - rho))
    nodes = stretched.mean() + (np.abs(stretched - stretched.mean()).max() + 0.05) * np.polynomial.chebyshev.chebpts1(
        16
    )
    factors = (spatial.factor((low + high * np.exp(node)) / (1 + np.exp(node))) for node in nodes)
    measured = np.array([(np.log(np.abs(f.U.diagonal())).sum(), f.solve(np.ones(spatial.n)).mean()) for f in factors])
    log_determinant, total = (Chebyshev.fit(nodes, column, len(nodes) - 1) for column in measured.T)
    trace = -log_determinant.deriv()(stretched) * (1 / (rho - low) + 1 / (high - rho))
    return np.array([1 + rho * trace / spatial.n, total(stretched)])


def impacts(fit: Fit, spatial: Filter, simulations: int, seed: int) -> list[dict[str, object]]:
    """Intervals come from draws of the estimates' normal distribution, with rho kept inside its interval."""
    errors = np.sqrt(np.diag(fit.covariance))
    normal = np.random.default_rng(seed).standard_normal((simulations, len(errors)))
    draws = fit.estimates + errors * (normal @ np.linalg.cholesky(fit.covariance / np.outer(errors, errors)).T)
    draws = np.vstack(
        [fit.estimates, draws[(draws[:, -1] > spatial.interval[0]) & (draws[:, -1] < spatial.interval[1])]]
    )
    direct, total = _multipliers(spatial, draws[:, -1])
    rows = []
    for place, term in enumerate(fit.terms[1:-1], 1):
        for effect, multiplier in (("direct", direct), ("indirect", total - direct), ("total", total)):
            estimate, *simulated = draws[:, place] * multiplier
            row: dict[str, object] = {"term": term, "effect": effect, "estimate": estimate}
            if len(simulated) > 1:
                error, (low, high) = np.std(simulated, ddof=1), np.quantile(simulated, [0.025, 0.975])
                row |= {
                    "std_error": error,
                    "z": estimate / error,
                    "p_value": normal_p(estimate / error),
                    "ci_low": low,
                    "ci_high": high,
                }
            rows.append(row)
    return rows
