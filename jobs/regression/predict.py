from dataclasses import replace
from typing import Annotated

import numpy as np

from spatialdb.errors import BadData, a_few, warn
from spatialdb.methods.arrays import Flags, Floats
from spatialdb.methods.regression.design import Design, without_mean
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.regression.fit import Fit
from spatialdb.methods.regression.prediction import predictions
from spatialdb.methods.regression.study import FORMS, Study
from spatialdb.runner import Column, Map, Results, Run, Scatter, Table, Weights, number

from . import _shared as shared

_STRANDED = "intercept(no known neighbour)"


class Predict(shared.Regression):
    """Fit a model on the units whose y is known, and predict y for every unit.

    The fit uses the weights between the known units, restandardised. Predictions for the others use them whole.
    """

    y: Annotated[str, Column("number", nullable=True)]
    """The column to predict: NULL where it is unknown."""
    weights: Weights
    model: shared.Chosen = "sdm"
    lagged: shared.Lagged = None

    tables = (
        Table(
            "",
            "Each unit's predictions.",
            {
                "observed": number("y, where it is known."),
                "trend": number("The regressors and their lags, times their coefficients."),
                "signal": number("What neighbours' y and errors add to the trend."),
                "expected": number("The mean of y given the regressors alone, feedback included."),
                "best": number("The mean of y given also every known y but the unit's own."),
            },
            units_of="source",
        ),
        replace(shared.COEFFICIENTS, part="coefficients"),
    )
    statistics = shared.FIT_READINGS | {
        "unknown": "The number of units whose y is unknown.",
        "rmse": "The typical error of the best predictor on the known units.",
    }
    figures = (Map("Best prediction", "best"), Scatter("Observed and predicted", "best", "observed", line="identity"))

    def run(self, run: Run) -> Results:
        self.check_model(self.model, self.lagged)
        rows = run.input()
        y = rows.numbers(self.y)
        known = ~np.isnan(y)
        if not known.any():
            raise BadData(f"{self.y} is NULL on every row", "The model is fitted on the rows where it is known.")
        spatial = Filter(run.weights(self.weights), self.log_determinant)
        whole = Study(y, self.design(rows), spatial, lagged=self.lagged, variances=self.variances(rows))
        islands = without_mean(spatial.weights)
        if islands[known].any() or not self.island_intercept:
            whole.design = shared.with_islands(whole.design, spatial, wanted=self.island_intercept)
        fit = (whole if known.all() else self._among(known, whole, run)).fit(self.model)
        columns = predictions(fit, fit.model)
        if not known.all():
            within, columns = columns, self._everywhere(fit, whole)
            for name, values in within.items():
                columns[name][known] = values
        form = FORMS[self.model]
        if self.island_intercept and (form.lags_y or form.lags_x) and islands.any() and not islands[known].any():
            warn(f"No island has a known y, so the model cannot predict for them ({a_few(rows.ids[islands])}).")
            columns = {name: np.where(islands, np.nan, values) for name, values in columns.items()}
        scalars = {"unknown": float((~known).sum()), "rmse": float(np.sqrt(((y - columns["best"])[known] ** 2).mean()))}
        tables = {"": {"id": rows.ids, "observed": y, **columns}, "coefficients": shared.coefficients(fit)}
        return Results(tables, shared.fit_statistics(fit, y[known]) | scalars)

    def _among(self, known: Flags, whole: Study, run: Run) -> Study:
        """The lags of the regressors are those of the whole map, where all are known."""
        rows = replace(run.input(), table=run.input().table.filter(known))
        spatial = Filter(run.weights(self.weights, of=rows), self.log_determinant)
        design = whole.model(self.model).design.among(known)
        if FORMS[self.model].lags_y:
            stranded = without_mean(spatial.weights) & ~without_mean(whole.filter.weights)[known]
            who = "known unit(s) with no known neighbour"
            design = shared.with_intercept(design, stranded, _STRANDED, who, wanted=self.island_intercept)
        study = Study(shared.response(rows, self.y), design, spatial, variances=whole.variances.among(known))
        study.durbin_design = design
        return study

    def _everywhere(self, fit: Fit, whole: Study) -> dict[str, Floats]:
        """On the whole map, the units that had no known neighbour have their lag back."""
        model = whole.model(self.model)
        if _STRANDED in fit.terms:
            model = replace(model, design=model.design.joined(Design([_STRANDED], np.zeros((len(model.y), 1)))))
        return predictions(fit, model)
