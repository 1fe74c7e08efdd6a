from spatialdb.methods.arrays import Floats, Sparse
from spatialdb.methods.inference import require_variation
from spatialdb.methods.weights import degrees
from spatialdb.runner import Job, Number, Run, Units, Weights, number, text

MOMENTS = {
    "expectation": number("Its mean without autocorrelation."),
    "variance": number("Its variance without autocorrelation."),
    "z": number("Its standard score."),
    "p_value": number("The p-value against the chosen alternative."),
}
FINDING = {
    "statistic": text("Which statistic."),
    "assumption": text("What the moments assume: normality, randomisation or permutation."),
    "value": number("The statistic."),
    **MOMENTS,
}
COUNTS = {
    "n": "The number of units that have a neighbour, which is the n of the formulas.",
    "islands": "The number of units without a neighbour. They count in the mean and the variance.",
}


def counts(weights: Sparse) -> dict[str, float]:
    islands = int((degrees(weights) == 0).sum())
    return {"n": weights.shape[0] - islands, "islands": islands}


class OnValues(Job):
    source: Units
    value: Number
    """The numeric column to study."""
    weights: Weights

    def values(self, run: Run) -> Floats:
        values = run.input().numbers(self.value)
        require_variation(values, self.value)
        return values
