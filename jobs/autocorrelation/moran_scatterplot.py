import numpy as np
import pandas as pd

from spatialdb.methods.autocorrelation.influence import influence
from spatialdb.methods.autocorrelation.local import QUADRANTS
from spatialdb.methods.autocorrelation.overall import Constants
from spatialdb.methods.inference import require_variation
from spatialdb.methods.weights import degrees
from spatialdb.runner import Map, Results, Run, Scatter, Table, flag, number, text

from ._shared import COUNTS, OnValues, counts, varying


class MoranScatterplot(OnValues):
    """Each unit's value against its neighbours', with the units that weigh most on the slope."""

    tables = (
        Table(
            "",
            "The points of the plot. Islands are left out of the line.",
            {
                "value": number("The unit's value."),
                "lag": number("The weighted sum of its neighbours' values."),
                "quadrant": text(
                    "high-high, low-low, high-low or low-high, about the means of value and lag; or island."
                ),
                "leverage": number("Its leverage in the regression of lag on value."),
                "cooks_distance": number("How much the line moves without it."),
                "influential": flag("Whether any usual measure of influence singles it out."),
            },
            units_of="source",
        ),
    )
    statistics = COUNTS | {
        "slope": "With style W and no island, this is Moran's I.",
        "intercept": "The line's lag at a value of zero.",
        "influential": "The number of influential units.",
    }
    figures = (
        Map("Quadrants, whatever their significance", "quadrant", "category"),
        Scatter("Moran scatterplot", "value", "lag", colour="influential", line="fit", linked=True),
    )

    def run(self, run: Run) -> Results:
        values, weights = varying(run, self.value), run.weights(self.weights)
        Constants.of(weights)
        linked = np.flatnonzero(degrees(weights))
        x, lag = values[linked], (weights @ values)[linked]
        require_variation(x, self.value)
        line = influence(x, lag)
        measures = {"leverage": line.leverage, "cooks_distance": line.cooks_distance, "influential": line.influential}
        quadrant = np.array(QUADRANTS)[2 * (x > x.mean()) + (lag > lag.mean())]
        units = pd.DataFrame({"id": run.input().ids, "value": values}).join(
            pd.DataFrame({"lag": lag, "quadrant": quadrant, **measures}, linked)
        )
        scalars = {"slope": line.slope, "intercept": line.intercept, "influential": float(line.influential.sum())}
        return Results({"": units.fillna({"quadrant": "island"})}, scalars | counts(weights))
