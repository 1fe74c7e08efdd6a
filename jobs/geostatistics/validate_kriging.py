from typing import Annotated

import numpy as np
from pydantic import Field

from spatialdb.errors import BadArgument, BadData, warn
from spatialdb.methods.arrays import Floats
from spatialdb.methods.inference import Z_95
from spatialdb.runner import Column, Histogram, Input, Map, Results, Run, Scatter, Seed, Table, number

from .._arguments import only_for
from ._field import FIELD_STATISTICS, VARIOGRAM_CURVE
from ._kriging import LIMITS, MODEL_TABLES, WithKriging


class ValidateKriging(WithKriging):
    """Cross-validation or hold-out scores: how well does kriging predict values that it has not seen?"""

    source: Annotated[str, Input(geometry="points")]
    """The measurements: a table, a view or a SELECT query."""
    value: Annotated[str, Column("number", of=("source", "holdout"))]
    """The numeric column."""
    holdout: Annotated[str, Input(geometry="points")] | None = None
    """Other points with known values, to predict from the source. By default the source is cross-validated."""
    folds: Annotated[int, Field(ge=2, le=1000)] | None = None
    """The number of random groups left out in turn. By default each point is left out alone."""
    seed: Seed = None

    limits = LIMITS
    tables = (
        Table(
            "",
            "Each point of holdout, or else of source, predicted without itself.",
            {
                "observed": number("The known value."),
                "prediction": number("The predicted value."),
                "variance": number("The variance of its error."),
                "std_error": number("The square root of that variance."),
                "residual": number("The known value less the prediction."),
                "z": number("The residual in standard errors, on the modelled scale."),
            },
            units_of="source",
            or_units_of="holdout",
        ),
        *MODEL_TABLES,
    )
    statistics = FIELD_STATISTICS | {
        "rmse": "The root of the mean squared residual: lower is better.",
        "mae": "The mean absolute residual.",
        "mean_residual": "Near 0 if the predictions are unbiased.",
        "mean_squared_z": "Near 1 if the variances are right; above 1 they are too small.",
        "coverage": "The share of known values inside their 95% interval.",
    }
    figures = (
        Map("Residuals", "residual", "sign"),
        Scatter("Observed against predicted", "prediction", "observed", line="identity", linked=True),
        Histogram("Standardised residuals", "z"),
        VARIOGRAM_CURVE,
    )

    def run(self, run: Run) -> Results:
        only_for(self, not self.holdout, "cross-validation, without holdout", "folds")
        prepared = self.prepare(run)
        data = prepared.data
        if self.holdout:
            rows = run.input("holdout")
            ids, observed = rows.ids, rows.numbers(self.value)
            kriged = prepared.kriging.predict(self.targets_at(data, rows.points, rows.matrix(self.drift), []))
        else:
            ids, observed = data.ids, data.original
            if self.folds and self.folds > len(ids):
                raise BadArgument(f"{len(ids)} points cannot make {self.folds} folds", "Lower folds.")
            folds = run.generator().permutation(len(ids)) % self.folds if self.folds else None
            kriged = prepared.kriging.cross_validate(folds)
        columns = self.restored(data, kriged)
        gaps = (data.transform.forward(observed) if data.transform else observed) - kriged.value - (self.mean or 0)
        has_z = np.isfinite(gaps) & (kriged.variance > 1e-12 * data.values.var())
        if lacking := int((~has_z & np.isfinite(kriged.value)).sum()):
            warn(f"z is NULL for {lacking} points that lie on a point of the source, or outside the transform's range.")
        z = gaps / np.sqrt(np.where(has_z, kriged.variance, np.nan))
        residuals = observed - columns["prediction"]
        units = {"id": ids, "observed": observed, **columns, "residual": residuals, "z": z}
        return Results({"": units, **prepared.tables}, prepared.statistics | _scores(residuals, z[has_z]))


def _scores(residuals: Floats, z: Floats) -> dict[str, float]:
    residuals = residuals[np.isfinite(residuals)]
    if not len(z):
        raise BadData("no point could be predicted with an error", "Use points that are not in the source, or raise k.")
    return {
        "rmse": float(np.sqrt(np.mean(residuals**2))),
        "mae": float(np.abs(residuals).mean()),
        "mean_residual": float(residuals.mean()),
        "mean_squared_z": float(np.mean(z**2)),
        "coverage": float(np.mean(np.abs(z) <= Z_95)),
    }
