from typing import Annotated

import numpy as np
import shapely
from pydantic import Field
from scipy import special

from spatialdb.errors import BadArgument, warn
from spatialdb.methods.inference import Test
from spatialdb.methods.surfaces import containing, lattice_over
from spatialdb.runner import Alternative, Map, Results, Run, Table, integer, number, shape

from ._shared import COUNTS, OnPattern


class QuadratTest(OnPattern):
    """The quadrat test: do the counts in the cells of a grid vary more, or less, than chance would have them?"""

    across: Annotated[int, Field(ge=1, le=500)] = 5
    """The number of quadrats from west to east."""
    down: Annotated[int, Field(ge=1, le=500)] = 5
    """The number from north to south."""
    alternative: Annotated[Alternative, Field(description="greater is clustering, and less is regularity.")] = (
        "two-sided"
    )

    tables = (
        Table(
            "",
            "The quadrats, cut to the region.",
            {
                "id": integer("The quadrat's number, row by row from the south-west."),
                "n": integer("The points in it."),
                "expected": number("The number that its area would give it."),
                "residual": number("Pearson's residual."),
                "geom": shape("MultiPolygon", "The quadrat."),
            },
        ),
    )
    statistics = COUNTS | {
        "chi_squared": "A small p-value rejects complete randomness.",
        "dispersion": "The variance of the counts over their mean: above 1 is clustering, below 1 regularity.",
    }
    figures = (Map("Pearson residuals", "residual", "sign"),)

    def run(self, run: Run) -> Results:
        observed = self.observe(run)
        region = observed.region
        centres, half = (
            lattice_over(region.bounds, self.across, self.down),
            region.extent / (self.across, self.down) / 2,
        )
        pieces = shapely.intersection(shapely.box(*(centres - half).T, *(centres + half).T), region.shape)
        kept = np.flatnonzero(shapely.area(pieces) > 1e-9 * half.prod())
        if len(kept) < 2:
            raise BadArgument("the test needs at least 2 quadrats", "Raise across or down.")
        quadrats = np.array([shapely.multipolygons([p for p in shapely.get_parts(q) if p.area]) for q in pieces[kept]])
        quadrat = containing(quadrats, observed.points, "the quadrats", south_west=True)  # as in spatstat
        # Rounding can leave a point of the outline just outside every quadrat.
        strays = shapely.points(observed.points[quadrat < 0])
        quadrat[quadrat < 0] = shapely.STRtree(quadrats).nearest(strays)
        n, expected = np.bincount(quadrat, minlength=len(kept)), shapely.area(quadrats) / region.area * len(quadrat)
        if small := int((expected < 5).sum()):
            warn(f"{small} quadrat(s) expect fewer than 5 points, so the p-value is rough. Use fewer quadrats.")
        residuals, df = (n - expected) / np.sqrt(expected), len(kept) - 1
        value = float(residuals @ residuals)
        tails = {"greater": special.chdtrc(df, value), "less": special.chdtr(df, value)}
        test = Test(value, df, tails.get(self.alternative, 2 * min(tails.values())))
        columns = {"id": kept + 1, "n": n, "expected": expected, "residual": residuals, "geom": quadrats}
        return Results({"": columns}, {**observed.counts(), "chi_squared": test, "dispersion": value / df})
