"""A probit, its average impacts, and the tests for spatial dependence in its errors."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse, special

from spatialdb.errors import BadData
from spatialdb.methods.arrays import Floats, Sparse
from spatialdb.methods.inference import Test, normal_p
from spatialdb.methods.regression.design import LeastSquares
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.regression.fit import Fit, Model
from spatialdb.methods.regression.impacts import Draws, Row, effect_rows
from spatialdb.methods.weights import row_sums


def _density(index: Floats) -> Floats:
    return np.asarray(np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi))


def _scores(signed_index: Floats) -> Floats:
    """Density over probability, without the underflow of either."""
    return np.asarray(np.sqrt(2 / np.pi) / special.erfcx(-signed_index / np.sqrt(2)))


def probit(model: Model) -> Fit:
    """By Newton's method, with the observed information. The residuals are y less its probability."""
    x, signs, beta = model.design.matrix, 2 * model.y - 1, np.zeros(len(model.design.terms))
    for _ in range(40):
        signed = signs * (x @ beta)
        scores = _scores(signed)
        root = np.sqrt(np.maximum(scores * (scores + signed), 1e-300))
        solver = LeastSquares.on(x * root[:, None])
        step = solver.coefficients(signs * scores / root)
        beta = beta + step
        if np.abs(x @ step).max() < 1e-9:
            residuals, log_likelihood = model.y - special.ndtr(x @ beta), float(special.log_ndtr(signed).sum())
            return Fit(model, model.design.terms, beta, solver.unscaled_covariance(), residuals, 1, log_likelihood)
    raise BadData(
        "the probit has no maximum: some regressors separate the zeros from the ones",
        "Remove the regressor, or merge the level, that predicts y without fail.",
    )


def probit_impacts(fit: Fit, spatial: Filter, simulations: int, seed: int) -> list[Row]:
    """The mean slopes of the probability."""
    draws, design, sums = Draws.of(fit, simulations, seed), fit.model.design, row_sums(spatial.weights)
    densities = (_density(design.matrix @ beta) for beta in draws.values)
    own, lagged = np.array([(density.mean(), density @ sums / len(sums)) for density in densities]).T
    rows = []
    for slope in design.slopes:
        beta, theta = draws.pair(slope.term).T
        rows += effect_rows({"term": slope.term}, own * beta, own * beta + lagged * theta)
    return rows


def dependence_tests(fit: Fit, weights: Sparse) -> dict[str, Test]:
    """Pinkse (2004), Kelejian and Prucha (2001), and Pinkse and Slade (1998), by spreg."""
    from spreg.diagnostics_probit import sp_tests

    # Beyond 8, a probability rounds to one and spreg would divide by zero.
    index, y = np.clip(fit.model.design.matrix @ fit.beta, -8, 8)[:, None], fit.model.y[:, None]
    signs, chances = 2 * y - 1, special.ndtr(index)
    seen = {"predy": chances, "phiy": _density(index), "u_naive": y - chances, "u_gen": signs * _scores(signs * index)}
    pinkse, moran, slade = sp_tests(SimpleNamespace(w=sparse.csr_matrix(weights), n=len(y), **seen))
    return {
        "pinkse": Test(pinkse[0], 1, pinkse[1]),
        "kelejian_prucha": Test(moran[0], None, float(normal_p(moran[0]))),
        "pinkse_slade": Test(slade[0], 1, slade[1]),
    }
