from typing import Any, Literal

import numpy as np

from spatialdb.errors import BadData, a_few, warn
from spatialdb.methods.regression.design import without_mean
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.regression.fit import Model
from spatialdb.methods.regression.probit import dependence_tests, probit, probit_impacts
from spatialdb.methods.regression.study import Study
from spatialdb.runner import Job, Map, Number, Results, Run, Seed, Table, Units, Weights

from . import _shared as shared


class Probit(Job):
    """Explain a yes or a no by a unit's regressors and its neighbours', and test its errors for dependence."""

    source: Units
    y: Number
    """A column of zeros and ones."""
    x: shared.Regressors
    weights: Weights
    model: Literal["plain", "slx"] = "plain"
    """Without or with lags of the regressors."""
    lagged: shared.Lagged = None
    simulations: shared.Simulations = 1000
    seed: Seed = None

    tables = (
        shared.COEFFICIENTS,
        shared.IMPACTS,
        Table("units", "Each unit's fit: fitted is the probability of a one.", shared.RESIDUALS, units_of="source"),
    )
    statistics = shared.SIZE | shared.CRITERIA | {
        "pinkse": "A small p-value says that the latent errors of neighbours are related.",
        "kelejian_prucha": "Moran's test on y less its probability, in standard deviations.",
        "pinkse_slade": "As pinkse, on standardised residuals.",
    }  # fmt: skip
    figures = (*shared.ESTIMATE_FIGURES, Map("Probability", "fitted", part="units"))

    def run(self, run: Run) -> Results:
        shared.check_lagged("slx" if self.model == "slx" else "ols", self.x, self.lagged)
        rows, spatial = run.input(), Filter(run.weights(self.weights))
        y = shared.response(rows, self.y)
        if not np.isin(y, (0, 1)).all():
            raise BadData(f"{self.y} has values other than 0 and 1", "Recode it in the source, as (y > 0)::integer.")
        # An intercept of their own, as in regress, would have no finite estimate when they all give one answer.
        if self.model == "slx" and (islands := without_mean(spatial.weights)).any():
            warn(
                f"Islands have lags of zero, which can distort every estimate ({a_few(rows.ids[islands])}). "
                "Filter them out, or use weights that leave none, such as knn."
            )
        study = Study(y, shared.design(rows, self.x), spatial, lagged=self.lagged)
        fit = probit(Model(y, study.durbin_design if self.model == "slx" else study.design))
        tables: dict[str, Any] = {
            "": shared.coefficients(fit),
            "impacts": probit_impacts(fit, spatial, self.simulations, run.seed),
            "units": {"id": rows.ids, "fitted": y - fit.residuals, "residual": fit.residuals},
        }
        # A probit has no variance to count among its parameters.
        criteria = {"log_likelihood": fit.log_likelihood, "aic": fit.aic - 2, "bic": fit.bic - np.log(len(y))}
        return Results(tables, {"n": len(y), **criteria, **dependence_tests(fit, spatial.weights)})
