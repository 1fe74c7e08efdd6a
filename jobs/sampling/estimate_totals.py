from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd

from spatialdb import progress
from spatialdb.errors import BadData, a_few, warn
from spatialdb.methods.arrays import Flags
from spatialdb.methods.inference import Z_95
from spatialdb.methods.sampling.designs import BALANCED, Method
from spatialdb.methods.sampling.estimation import Sample
from spatialdb.runner import Input, Intervals, Label, Number, Results, Rows, Run, Table, integer, number, text

from .._arguments import needed, only_for
from ._design import Balancing, groups_of

ESTIMATES = {
    "variable": text("The column."),
    "statistic": text("total or mean."),
    "estimate": number("The estimate."),
    "std_error": number("Its standard error."),
    "ci_low": number("The lower end of the 95% interval."),
    "ci_high": number("The upper end of the 95% interval."),
}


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
    domain: Label | None = None
    """A column, such as the region, for each of whose values there are estimates too."""

    tables = (
        Table("", "Each column's total and mean in the population.", ESTIMATES, key=("variable", "statistic")),
        Table(
            "domains",
            "With domain, the same in each domain that the sample reaches.",
            {"domain": text("The domain."), "n": integer("Its units in the sample.")} | ESTIMATES,
            key=("domain", "variable", "statistic"),
        ),
    )
    statistics = {"n": "The number of units in the sample.", "population": "The estimated number in the population."}
    figures = (
        Intervals("Total", ("statistic",), where={"statistic": "total"}, facet="variable"),
        Intervals("Totals by domain", ("domain",), part="domains", where={"statistic": "total"}, facet="variable"),
    )

    def run(self, run: Run) -> Results:
        sample, rows = self._sample(run), run.input()
        if run.group is not None:
            warn(
                "by takes each group for a sample of its own. For parts of one sample use domain, or errors are wrong."
            )
        tables = {"": self._estimates(sample, rows, np.full(len(rows), True))}
        if tables[""]["std_error"].isna().any():
            warn("Standard errors are NULL, since a stratum has too few units or clusters. Merge it with another.")
        if self.domain:
            tables["domains"] = self._by_domain(sample, rows)
        return Results(tables, {"n": len(rows), "population": float((1 / sample.probabilities).sum())})

    def _by_domain(self, sample: Sample, rows: Rows) -> pd.DataFrame:
        (labels, domain), found, lone = groups_of(rows, self.domain), [], []
        for place, label in enumerate(labels):
            inside = domain == place
            found.append(self._estimates(sample, rows, inside).assign(domain=label, n=inside.sum()))
            if sample.rests_on_one_draw(inside):
                lone.append(label)
            progress.report((place + 1) / len(labels))
        if lone:
            warn(f"{len(lone)} domain(s) hold one unit or cluster, so their means' errors are NULL: {a_few(lone)}.")
        return pd.concat(found)

    def _estimates(self, sample: Sample, rows: Rows, inside: Flags) -> pd.DataFrame:
        names = list(dict.fromkeys(self.variables))
        estimates, errors = sample.totals_and_means(rows.matrix(names), inside)
        columns = {"variable": names * 2, "statistic": np.repeat(["total", "mean"], len(names))}
        interval = {"ci_low": estimates - Z_95 * errors, "ci_high": estimates + Z_95 * errors}
        return pd.DataFrame({**columns, "estimate": estimates, "std_error": errors, **interval})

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
