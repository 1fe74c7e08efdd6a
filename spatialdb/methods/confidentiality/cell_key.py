"""The cell-key method (Fraser and Wooton, 2005), with the maximum-entropy noise of Giessing (2016)."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from spatialdb.errors import BadArgument
from spatialdb.methods.arrays import Floats, Integers
from spatialdb.methods.confidentiality.keys import Keys, as_uniform

_LEAST_PROBABILITY = 1e-8


@dataclass(frozen=True)
class Noise:
    values: Integers
    probabilities: Floats


def noise_table(max_noise: int, variance: float, threshold: int) -> list[Noise]:
    """The noise of counts 1, 2 and so on; the last serves all larger ones. None gives 1 to threshold - 1."""
    table = []
    for count in range(1, max_noise + (threshold if threshold > 1 else 0) + 1):
        published = np.arange(max(count - max_noise, 0), count + max_noise + 1)
        values = published[(published == 0) | (published >= threshold)] - count
        if values[0] >= 0:
            # Only the count itself has mean zero here, which would publish it as it is.
            raise _impossible(f"a count of {count} cannot be lowered")
        if values[-1] <= 0 or variance <= -values[values <= 0].max() * values[values >= 0].min():
            raise _impossible(f"a count of {count} has no unbiased noise")
        table.append(Noise(values, _most_entropy(values, variance)))
    return table


def _impossible(problem: str) -> BadArgument:
    return BadArgument(f"with these settings {problem}", "Raise max_noise and variance, or lower threshold.")


def _most_entropy(values: Integers, variance: float) -> Floats:
    """Unbiased, within the variance, and never less likely nearer to zero from below."""
    size = len(values)
    rising = np.diff(np.eye(size), axis=0)[: np.flatnonzero(values == 0).sum()]
    found = optimize.minimize(
        lambda p: (p @ np.log(p), np.log(p) + 1),
        np.full(size, 1 / size),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(_LEAST_PROBABILITY, 1),
        constraints=[
            optimize.LinearConstraint([np.ones(size), values], [1, 0], [1, 0]),
            optimize.LinearConstraint(np.vstack([-(values**2), rising]), [-variance, *np.zeros(len(rising))]),
        ],
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    p = np.asarray(found.x)
    if not (found.success and abs(p @ values) < 1e-7 and p @ values**2 < variance + 1e-7):
        raise _impossible("no law of noise was found")
    return np.asarray(p / p.sum())


def perturbed(cell: Integers, keys: Keys, table: list[Noise]) -> Integers:
    """The noisy count of each cell, from the cell and the key of each record."""
    counts = np.bincount(cell)
    cell_keys = np.zeros(len(counts), dtype=np.uint64)
    np.add.at(cell_keys, cell, keys)
    uniform, row = as_uniform(cell_keys), np.minimum(counts, len(table))
    for count, noise in enumerate(table, 1):
        chosen = row == count
        counts[chosen] += noise.values[np.searchsorted(np.cumsum(noise.probabilities)[:-1], uniform[chosen], "right")]
    return counts
