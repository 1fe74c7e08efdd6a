"""Predictors of y for observed and unobserved units (Goulard, Laurent and Thomas-Agnan, 2017)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from spatialdb.errors import BadData
from spatialdb.methods.arrays import Flags, Floats
from spatialdb.methods.regression.disturbances import Conditional, MovingAverage, SpatialErrors
from spatialdb.methods.regression.fit import Fit, Model
from spatialdb.methods.regression.impacts import is_inside
from spatialdb.methods.regression.probes import row_products


def predictions(fit: Fit, whole: Model) -> dict[str, Floats]:
    """`whole` is the fitted model on all units, with NaN for each y that is unknown.

    The best predictor is the mean of a unit's y given every observed y but its own.
    """
    _require_stable(fit, whole)
    trend, unknown = whole.design.matrix @ fit.beta, np.isnan(whole.y)
    expected = whole.lags.solve(fit.rho, trend)
    gaps = np.where(unknown, 0, whole.y - expected)
    filtered = whole.lags.matrix(fit.rho, len(gaps)) @ gaps
    signal = expected + gaps - whole.errors.innovations(fit.error_values, filtered) - trend
    times_precision, diagonal = _precision(fit, whole)
    if not unknown.any():
        best = whole.y - times_precision(gaps) / diagonal
    else:
        best = np.where(unknown, expected + _given_the_rest(times_precision, diagonal, gaps, unknown), np.nan)
    return {"trend": trend, "signal": signal, "expected": expected, "best": best}


def _require_stable(fit: Fit, whole: Model) -> None:
    """The units that were left out of the fit can narrow the interval."""
    inside = len(whole.lags) != 1 or is_inside(fit.rho[0], whole.lags.filters[0])
    if isinstance(whole.errors, SpatialErrors):
        parameter = whole.errors.parameters()[0]
        inside &= parameter.low < fit.error_values[0] < parameter.high
    if not inside or whole.lags.log_determinant(fit.rho, rough=True) == -np.inf:
        raise BadData("the fitted model is explosive on the whole of the weights", "Use weights of style 'W'.")


def _precision(fit: Fit, whole: Model) -> tuple[Callable[[Floats], Floats], Floats]:
    """The product with the inverse covariance of y, up to sigma2, and its diagonal."""
    errors, values, n = whole.errors, fit.error_values, len(whole.y)
    inverse_variances = errors.variances.scale(values, np.ones(n), 2)
    if isinstance(errors, MovingAverage):
        spatial, rho = errors.spatial, -float(values[0])

        def product(vectors: Floats) -> Floats:
            return spatial.solve(rho, errors.variances.scale(values, spatial.solve(rho, vectors), 2), transposed=True)

        return product, sum((row_products(block, product(block)) for block in spatial.probes.blocks()), np.zeros(n))
    precision, root = sparse.diags_array(inverse_variances), whole.lags.matrix(fit.rho, n)
    if isinstance(errors, Conditional):
        precision = precision - values[0] * errors.weighted_links()
    elif isinstance(errors, SpatialErrors):
        root = root - values[0] * errors.spatial.weights @ root
    matrix = sparse.csr_array(root.T @ precision @ root)
    return matrix.dot, matrix.diagonal()


def _given_the_rest(product: Callable[[Floats], Floats], diagonal: Floats, gaps: Floats, unknown: Flags) -> Floats:
    """Solves Q_uu x = -Q_uo gaps by conjugate gradients."""
    shape = (len(gaps), len(gaps))
    among_unknown = linalg.LinearOperator(shape, lambda x: unknown * product(unknown * x), dtype=float)
    found, failed = linalg.cg(among_unknown, unknown * -product(gaps), rtol=1e-11, M=sparse.diags_array(1 / diagonal))
    if failed:
        raise BadData("the best predictor did not converge", "The model is too near the edge of its interval.")
    return np.asarray(found)
