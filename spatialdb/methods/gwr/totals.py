"""Totals by domain, from a sample and predictions for the other units (de Bellefon and Floch, 2018, 9.5)."""

import numpy as np

from spatialdb.methods.arrays import Array, Floats


def domain_totals(
    y: Floats, probabilities: Floats, sampled: Array, unsampled: Array, predictions: dict[str, Floats]
) -> dict[str, Array]:
    """`sampled` and `unsampled` give each unit's domain. A total is NaN where one of its predictions is."""
    domains, places = np.unique(np.concatenate([sampled, unsampled]), return_inverse=True)
    inside, outside = np.split(places, [len(y)])

    def summed(where: Array, values: Floats | None = None) -> Array:
        return np.bincount(where, values, len(domains))

    totals = {name: summed(inside, y) + summed(outside, values) for name, values in predictions.items()}
    counts = {"domain": domains, "sampled": summed(inside), "unsampled": summed(outside)}
    return counts | {"horvitz_thompson": summed(inside, y / probabilities)} | totals
