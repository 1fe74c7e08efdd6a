from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy import stats

from spatialdb.errors import BadArgument
from spatialdb.methods.inference import Test, chi_squared, require_variation, wald_columns
from spatialdb.methods.regression import diagnostics
from spatialdb.methods.regression.design import Design
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.regression.fit import least_squares, spatial_error, spatial_lag
from spatialdb.methods.regression.impacts import impacts
from spatialdb.runner import (
    Intervals,
    Job,
    Map,
    Number,
    Permutations,
    Results,
    Run,
    Seed,
    Table,
    Units,
    Variable,
    Weights,
    number,
    text,
)

ESTIMATE = {
    "estimate": number("The estimate."),
    "std_error": number("Its standard error."),
    "z": number("The estimate in standard errors; Student's t after least squares."),
    "p_value": number("Two-sided, against zero."),
    "ci_low": number("The lower end of the 95% interval."),
    "ci_high": number("The upper end of the 95% interval."),
}
TERM = {"term": text("The regressor or spatial parameter.")}


class Regress(Job):
    """Fit a linear model with or without spatial dependence."""

    source: Units
    y: Number
    """The column to explain."""
    x: list[Variable]
    """The regressors. A text column becomes one dummy for each level but the first."""
    weights: Weights | None = None
    model: Literal["ols", "sar", "sem"] = "ols"
    """Least squares, a spatial lag of y, or spatially correlated errors."""
    method: Literal["ml"] = "ml"
    """The estimator."""
    simulations: Annotated[Permutations, Field(description="The draws behind the intervals of impacts.")] = 1000
    seed: Seed = None

    tables = (
        Table("", "The coefficients.", TERM | ESTIMATE, key=("term",)),
        Table(
            "impacts",
            "The average effects of each regressor.",
            TERM | {"effect": text("direct, indirect or total.")} | ESTIMATE,
            key=("term", "effect"),
        ),
        Table(
            "units",
            "Each unit's fit.",
            {"fitted": number("y less the residual."), "residual": number("What the model leaves unexplained.")},
            units_of="source",
        ),
    )
    statistics = {
        "n": "The number of units.",
        "log_likelihood": "Higher is a closer fit.",
        "aic": "Among models of the same y, lower is better.",
        "bic": "As AIC, with a heavier penalty on parameters.",
        "sigma2": "The variance of the errors.",
        "lr_ols": "A small p-value says that the spatial term improves on least squares.",
        "moran_residuals": "A small p-value says that the residuals of neighbours are related.",
        "lm_lag": "A small p-value points to a missing lag of y.",
        "lm_error": "A small p-value points to spatially correlated errors.",
        "robust_lm_lag": "As lm_lag, allowing for correlated errors.",
        "robust_lm_error": "As lm_error, allowing for a lag of y.",
        "lm_sarma": "A small p-value points to either kind of dependence.",
    }
    figures = (
        Intervals("Coefficients", ("term",)),
        Intervals("Impacts", ("term", "effect"), part="impacts"),
        Map("Residuals", "residual", "sign", part="units"),
    )

    def run(self, run: Run) -> Results:
        if self.weights is None and self.model != "ols":
            raise BadArgument(f"model {self.model!r} needs weights", "Name them with weights => '...'.")
        rows = run.input()
        y = rows.numbers(self.y)
        require_variation(y, self.y)
        design = Design.of({name: rows.variable(name) for name in self.x}, len(y))
        fit = plain = least_squares(y, design)
        tables: dict[str, Any] = {}
        tests: dict[str, Test] = {}
        if self.weights and self.model == "ols":
            weights = run.weights(self.weights)
            tests["moran_residuals"] = diagnostics.moran_of_residuals(fit.residuals, design.matrix, weights)
            tests |= diagnostics.lagrange_multipliers(y, fit.residuals, design.matrix, weights)
        elif self.weights:
            spatial = Filter(run.weights(self.weights))
            fit = (spatial_lag if self.model == "sar" else spatial_error)(y, design, spatial, run.seed)
            tests["lr_ols"] = chi_squared(2 * (fit.log_likelihood - plain.log_likelihood), 1)
            if self.model == "sar":
                tables["impacts"] = impacts(fit, spatial, self.simulations, run.seed)
        columns = wald_columns(fit.estimates, np.sqrt(np.diag(fit.covariance)))
        if self.model == "ols":
            student = stats.t(len(y) - len(fit.terms))
            margin = student.ppf(0.975) * columns["std_error"]
            columns |= {
                "p_value": 2 * student.sf(np.abs(columns["z"])),
                "ci_low": fit.estimates - margin,
                "ci_high": fit.estimates + margin,
            }
        tables |= {
            "": {"term": fit.terms, **columns},
            "units": {"id": rows.ids, "fitted": y - fit.residuals, "residual": fit.residuals},
        }
        scalars = {
            "n": len(y),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "bic": fit.bic,
            "sigma2": fit.sigma2,
        }
        return Results(tables, {**scalars, **tests})
