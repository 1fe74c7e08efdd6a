from dataclasses import replace
from typing import Annotated

import numpy as np

from spatialdb.errors import BadData, a_few, warn
from spatialdb.methods.inference import Z_95
from spatialdb.methods.sampling.designs import BALANCED, Method
from spatialdb.methods.sampling.estimation import Sample
from spatialdb.runner import Input, Intervals, Number, Results, Run, Table, number, text

from .._arguments import needed, only_for
from ._design import Balancing, groups_of


class EstimateTotals(Balancing):
    """Horvitz-Thompson totals and Hájek means, with a variance that suits the design."""

    source: Annotated[str, Input(geometry="points", in_results=False)]
    """The selected units: a table, a view or a SELECT query."""
    variables: list[Number]
    """The columns to add up."""
    weight: Number = "weight"
    """The column of sampling weights, the inverses of the inclusion probabilities."""
    method: Method
    """The design that drew the sample. Give the strata, cluster and balance that it had."""

    tables = (
        Table(
            "",
            "Each column's total and mean in the population.",
            {
                "variable": text("The column."),
                "statistic": text("total or mean."),
                "estimate": number("The estimate."),
                "std_error": number("Its standard error."),
                "ci_low": number("The lower end of the 95% interval."),
                "ci_high": number("The upper end of the 95% interval."),
            },
            key=("variable", "statistic"),
        ),
    )
    statistics = {"n": "The number of units in the sample.", "population": "The estimated number in the population."}
    figures = (Intervals("Totals", ("variable",), where={"statistic": "total"}),)

    def run(self, run: Run) -> Results:
        sample, names = self._sample(run), list(dict.fromkeys(self.variables))
        values, population = run.input().matrix(names), float((1 / sample.probabilities).sum())
        totals = sample.totals(values)
        estimates = np.concatenate([totals, totals / population])
        errors = np.sqrt(sample.variances(np.hstack([values, (values - totals / population) / population])))
        if np.isnan(errors).any():
            warn("Standard errors are NULL, since a stratum has too few units or clusters. Merge it with another.")
        columns = {"variable": names * 2, "statistic": np.repeat(["total", "mean"], len(names))}
        interval = {"ci_low": estimates - Z_95 * errors, "ci_high": estimates + Z_95 * errors}
        table = {**columns, "estimate": estimates, "std_error": errors, **interval}
        return Results({"": table}, {"n": len(values), "population": population})

    def _sample(self, run: Run) -> Sample:
        is_clustered = self.method in ("cluster", "two_stage")
        only_for(self, is_clustered, "the methods cluster and two_stage", "cluster")
        only_for(self, is_clustered or self.method in BALANCED, "balanced designs", "balance", "balance_coordinates")
        needed(self.variables or None, "variables", "estimate_totals")
        rows = run.input()
        weights = rows.numbers(self.weight)
        if (weights < 1).any():
            raise BadData(
                f"{self.weight} is below 1 for ids {a_few(rows.ids[weights < 1])}",
                "A sampling weight is the inverse of a probability.",
            )
        probabilities = 1 / weights
        sample = Sample(self.method, probabilities, rows.points, self.balancing(rows), groups_of(rows, self.strata)[1])
        if not is_clustered:
            return sample
        labels, cluster = groups_of(rows, needed(self.cluster, "cluster", f"the method {self.method}"))
        if self.method == "cluster" and len(np.unique(np.column_stack([cluster, probabilities]), axis=0)) > len(labels):
            raise BadData("units of one cluster have different probabilities", "Use method => 'two_stage'.")
        return replace(sample, cluster=cluster)
