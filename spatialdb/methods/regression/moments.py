"""Two-stage least squares, and the generalised moments of Kelejian and Prucha (1998, 2010)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from spatialdb.errors import BadData, warn
from spatialdb.methods.arrays import Floats, Sparse
from spatialdb.methods.regression.design import Design, LeastSquares, basis_of, lag_of, require_distinct, unit_columns
from spatialdb.methods.regression.disturbances import Autoregressive
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.regression.fit import Fit, Model, require_noise


@dataclass(frozen=True)
class Instruments:
    endogenous: Collection[str] = ()
    """Columns of the design. Their lags are endogenous too."""
    outside: Floats | None = None

    def exogenous(self, design: Design) -> Design:
        suspect = [slope.term for slope in design.slopes if slope.column in self.endogenous]
        return design.without([*suspect, *map(lag_of, suspect)])

    def basis(self, model: Model, spatial: Filter | None = None) -> Floats:
        """The exogenous terms and the outside instruments, with two lags of them if y is lagged."""
        exogenous = self.exogenous(model.design).matrix
        columns = [exogenous] if self.outside is None else [exogenous, self.outside]
        if (
            self.outside is not None
            and spatial
            and any(lag_of(s.term) in model.design.terms for s in model.design.slopes)
        ):
            columns.append(spatial.lag(self.outside))
        return basis_of(with_two_lags(np.hstack(columns), model.lags.filters))


def with_two_lags(columns: Floats, filters: Sequence[Filter]) -> Floats:
    once = [spatial.lag(columns[:, np.ptp(columns, axis=0) > 0]) for spatial in filters]
    return np.hstack([columns, *once, *(spatial.lag(lagged) for spatial in filters for lagged in once)])


def projected(regressors: Floats, basis: Floats) -> LeastSquares:
    """Least squares on the part of the regressors that the instruments explain."""
    explained = basis.T @ unit_columns(regressors)
    if len(explained) < regressors.shape[1] or np.linalg.svd(explained, compute_uv=False).min() < 1e-9:
        raise BadData(
            "the instruments cannot identify every endogenous term",
            "Give one instrument for each endogenous regressor. A lag of y needs a regressor that varies.",
        )
    return LeastSquares.on(basis @ (basis.T @ regressors))


def two_stage(model: Model, basis: Floats, kernel: Sparse | None = None, absorbed: int = 0) -> Fit:
    """With a kernel, the covariance is the HAC of Kelejian and Prucha (2007); the identity makes it White's."""
    terms, regressors = [*model.design.terms, *model.lags.terms], np.hstack([model.design.matrix, model.lagged_y])
    require_distinct(terms)
    solver = projected(regressors, basis)
    estimates = solver.coefficients(model.y)
    residuals = model.y - regressors @ estimates
    require_noise(float(residuals @ residuals), model.y)
    sigma2 = float(residuals @ residuals / (len(residuals) - len(terms) - absorbed))
    covariance = sigma2 * solver.unscaled_covariance() if kernel is None else sandwich(solver, residuals, kernel)
    return Fit(model, terms, estimates, covariance, residuals, sigma2)


def sandwich(solver: LeastSquares, residuals: Floats, kernel: Sparse) -> Floats:
    scores = solver.influence() * residuals[:, None]
    covariance = scores.T @ (kernel @ scores)
    covariance, scale = (covariance + covariance.T) / 2, np.linalg.norm(scores, axis=0)
    if np.linalg.eigvalsh(covariance / np.outer(scale, scale)).min() < -1e-13:
        raise BadData("the HAC covariance is not positive definite", "Use a triangular kernel, or fewer neighbours.")
    return np.asarray(covariance)


def generalised_moments(model: Model, basis: Floats, exogenous: Design, *, robust: bool) -> Fit:
    """Autoregressive errors, by spreg: Arraiz et al. (2010) if robust, else Drukker, Egger and Prucha (2013)."""
    assert isinstance(model.errors, Autoregressive)
    spatial, first = model.errors.spatial, two_stage(model, basis)
    regressors = np.hstack([model.design.matrix, model.lagged_y])
    known = first.places(exogenous.terms)
    order = known + [place for place in range(len(first.terms)) if place not in known]
    # spreg inverts cross-products and searches lambda within (-0.99, 0.99), so it gets all at the scale of one.
    scale, spread = np.sqrt((regressors**2).mean(axis=0)), first.residuals.std()
    scaled = (regressors / scale)[:, order]
    further = basis_of_rest(basis, scaled[:, : len(known)]) * np.sqrt(len(basis))
    weights = sparse.csr_matrix(spatial.weights / spatial.radius)
    found = _by_spreg(
        model.y[:, None] / spread, scaled[:, : len(known)], scaled[:, len(known) :], further, weights, robust
    )
    if abs(found.betas[-1, 0]) > 0.989:
        warn("lambda is on the edge of its interval: its standard error means little. Try another model.")
    back, units = [*np.argsort(order), len(order)], np.append(spread / scale, 1 / spatial.radius)
    estimates, covariance = found.betas[back, 0] * units, found.vm[np.ix_(back, back)] * np.outer(units, units)
    residuals = model.errors.innovations(estimates[-1:], model.y - regressors @ estimates[:-1])
    require_distinct([*first.terms, "lambda"])
    changed = {"estimates": estimates, "covariance": covariance, "residuals": residuals}
    return replace(first, terms=[*first.terms, "lambda"], sigma2=float((residuals**2).mean()), **changed)


def basis_of_rest(basis: Floats, known: Floats) -> Floats:
    """Completes the known columns into a basis of the same space."""
    return np.asarray(basis @ np.linalg.qr(basis.T @ known, mode="complete")[0][:, known.shape[1] :])


def _by_spreg(y: Floats, x: Floats, endogenous: Floats, further: Floats, weights: Any, robust: bool) -> Any:
    from spreg import error_sp_het, error_sp_hom

    if robust and endogenous.size:
        return error_sp_het.BaseGM_Endog_Error_Het(y, x, endogenous, further, weights)
    if robust:
        return error_sp_het.BaseGM_Error_Het(y, x, weights)
    if endogenous.size:
        return error_sp_hom.BaseGM_Endog_Error_Hom(y, x, endogenous, further, weights, A1="hom_sc")
    return error_sp_hom.BaseGM_Error_Hom(y, x, weights, A1="hom_sc")
