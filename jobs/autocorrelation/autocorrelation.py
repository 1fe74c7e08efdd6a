from spatialdb.methods.autocorrelation.overall import moran_and_geary
from spatialdb.methods.inference import Test
from spatialdb.runner import Alternative, Permutations, Results, Run, Seed, Table

from ._shared import COUNTS, FINDING, OnValues, counts


class Autocorrelation(OnValues):
    """Moran's I and Geary's c: are neighbours alike, over the whole map?"""

    permutations: Permutations = 999
    alternative: Alternative = "two-sided"
    seed: Seed = None

    tables = (Table("", "Each statistic under each assumption.", FINDING, key=("statistic", "assumption")),)
    statistics = COUNTS | {
        "moran": "Above its expectation, near 0, neighbours are alike. A small p-value rules out chance.",
        "geary": "Below 1, neighbours are alike. A small p-value rules out chance.",
    }

    def run(self, run: Run) -> Results:
        weights = run.weights(self.weights)
        findings = moran_and_geary(self.values(run), weights, self.permutations, run.seed, self.alternative)
        tests = {f.statistic: Test(f.value, None, f.p_value) for f in findings if f.assumption == "randomisation"}
        return Results({"": findings}, {**counts(weights), **tests})
