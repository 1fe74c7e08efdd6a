import math
from typing import Annotated, Literal

import numpy as np

from spatialdb.errors import BadData
from spatialdb.methods.geostatistics.empirical import Binning, default_cutoff
from spatialdb.methods.geostatistics.fitting import Likelihood, unknowns_in
from spatialdb.methods.geostatistics.models import Coregionalisation, Model, Structure
from spatialdb.methods.inference import chi_squared, require_variation
from spatialdb.methods.regression.design import Design, LeastSquares
from spatialdb.methods.regression.fit import estimate_columns
from spatialdb.runner import Input, Intervals, Map, Number, Results, Run, Table, Variable, number

from ..regression._shared import COEFFICIENTS
from ._field import VARIOGRAM, VARIOGRAM_CURVE, bin_rows
from ._model import LIKELIHOOD_POINTS, MODEL, PARAMETERS, WithModel, parameters_of, require_sill, structure_rows


class RegressGls(WithModel):
    """Fit a linear model whose errors are correlated by distance, by generalised least squares."""

    source: Annotated[str, Input(geometry="points")]
    """The observations: a table, a view or a SELECT query."""
    y: Number
    """The column to explain."""
    x: list[Variable]
    """The regressors. A text column becomes one dummy for each level but the first."""
    method: Literal["reml", "ml"] = "reml"
    """The likelihood: restricted or full."""

    limits = (LIKELIHOOD_POINTS,)
    tables = (
        COEFFICIENTS,
        Table(
            "units",
            "Each point's fit.",
            {
                "fitted": number("What the regressors predict."),
                "residual": number("y less that."),
                "z": number("The residual over the standard deviation of the errors."),
            },
            units_of="source",
        ),
        MODEL,
        VARIOGRAM,
    )
    statistics = PARAMETERS | {
        "n": "The number of observations.",
        "sigma2": "The variance of the errors: the nugget plus the sills.",
        "log_likelihood": "Higher is a closer fit. Under REML, compare only models with the same regressors.",
        "aic": "Lower is better.",
        "bic": "As AIC, with a heavier penalty on parameters.",
        "aic_ols": "The AIC with independent errors.",
        "lr_ols": "A small p-value says that the errors are correlated. The test is conservative.",
    }
    figures = (Intervals("Coefficients", ("term",)), Map("Residuals", "z", "sign", part="units"), VARIOGRAM_CURVE)

    def run(self, run: Run) -> Results:
        rows, templates, restricted = run.input(), self.templates(), self.method == "reml"
        require_sill(templates, "regress_gls")
        run.check_limit(LIKELIHOOD_POINTS, len(rows), "Use regress with model => 'sem', on nearest neighbours.")
        y = rows.numbers(self.y)
        require_variation(y, self.y)
        design = Design.of({name: rows.variable(name) for name in self.x}, len(y))
        n, k = design.matrix.shape
        residuals = LeastSquares.on(design.matrix).residuals(y)
        if residuals.std() < 1e-11 * y.std() or not np.ptp(rows.points, axis=0).any():
            raise BadData("the residuals or the locations are all equal", "Check the regressors and the geometry.")
        likelihood = Likelihood(rows.points, y, design.matrix, restricted)
        fitted = min(map(likelihood.maximise, templates), key=lambda fit: fit.loss)
        fitted.warn_of_doubts(default_cutoff(rows.points))
        fit, free = likelihood.at(fitted.model), unknowns_in(templates[0])
        plain = likelihood.at(Model((Structure("nugget", float(residuals @ residuals / (n - restricted * k))),)))
        sigma2 = sum(structure.sill for structure in fitted.model.structures)
        # As in nlme, errors estimated by ML are rescaled to n - k degrees of freedom.
        errors = np.sqrt(fit.covariance.diagonal() * (1 if restricted or not free else n / (n - k)))
        bins = Binning(default_cutoff(rows.points), robust=True).of(rows.points, fit.residuals)
        tables = {
            "": {"term": design.terms, **estimate_columns(fit.estimates, errors, n - k)},
            "units": {"id": rows.ids, "fitted": y - fit.residuals, "residual": fit.residuals}
            | {"z": fit.residuals / math.sqrt(sigma2)},
            "model": structure_rows(fitted.model),
            "variogram": bin_rows(bins, None if self.is_anisotropic else Coregionalisation.of(fitted.model)),
        }
        scalars = {
            "n": n,
            "sigma2": sigma2,
            "log_likelihood": fit.log_likelihood,
            "aic": 2 * (k + free - fit.log_likelihood),
            "bic": math.log(n - restricted * k) * (k + free) - 2 * fit.log_likelihood,
            "aic_ols": 2 * (k + 1 - plain.log_likelihood),
        }
        tests = {"lr_ols": chi_squared(2 * (fit.log_likelihood - plain.log_likelihood), free - 1)} if free > 1 else {}
        return Results(tables, {**scalars, **parameters_of(fitted.model), **tests})
