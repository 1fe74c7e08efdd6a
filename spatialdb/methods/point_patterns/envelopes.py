"""What a summary looks like when nothing is going on: null models, and envelopes of their simulations."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spatialdb.methods.arrays import Floats
from spatialdb.methods.parallel import map_chunks
from spatialdb.methods.point_patterns.processes import jittered
from spatialdb.methods.point_patterns.summaries import Pattern, Summary

Null = Literal["complete_randomness", "inhomogeneous", "random_labelling", "random_location"]


def simulate(pattern: Pattern, summary: Summary, null: Null, generator: np.random.Generator) -> Pattern:
    """Every null keeps the number of points of each type."""
    if null == "complete_randomness":
        return replace(pattern, places=summary.region.triangles.draw(len(pattern.places), generator))
    if null == "inhomogeneous":
        places = pattern.places.copy()
        for members in (pattern.is_reference, pattern.is_neighbour)[: 1 + pattern.is_cross]:
            places[members] = jittered(places[members], summary.bandwidth, summary.region, generator)
        return replace(pattern, places=places)
    order = generator.permutation(len(pattern.places))
    if null == "random_location":
        return replace(pattern, places=pattern.places[order])
    return replace(pattern, is_reference=pattern.is_reference[order], is_neighbour=pattern.is_neighbour[order])


def simulated_curves(pattern: Pattern, summary: Summary, null: Null, simulations: int, seed: int) -> Floats:
    def curve(number: int, _: int) -> Floats:
        return summary(simulate(pattern, summary, null, np.random.default_rng([seed, number])))

    return np.array(map_chunks(curve, simulations, 1))


@dataclass(frozen=True)
class Envelopes:
    simulated: Floats
    low: Floats
    high: Floats
    global_low: Floats
    global_high: Floats
    p_value: float


def envelopes(observed: Floats, curves: Floats, alpha: float) -> Envelopes:
    """Pointwise by rank, and global by extreme rank length (Myllymäki and others, 2017). NaN is never extreme."""
    ordered, defined, columns = np.sort(curves, axis=0), np.isfinite(curves).sum(axis=0), np.arange(len(observed))
    rank = np.floor(alpha * (defined + 1) / 2 + 1e-9).astype(int)
    low, high = (np.where(rank > 0, ordered[row, columns], np.nan) for row in (rank - 1, defined - rank.clip(1)))
    everything = np.vstack([observed, curves])
    as_extreme = _as_extreme(everything)
    usual = everything[as_extreme > alpha * len(everything) + 1e-9]
    mean = np.nansum(curves, axis=0) / np.where(defined, defined, np.nan)
    return Envelopes(mean, low, high, np.fmin.reduce(usual), np.fmax.reduce(usual), as_extreme[0] / len(everything))


def _as_extreme(curves: Floats) -> Floats:
    """For each curve, how many are at least as extreme, itself included."""
    from scipy.stats import rankdata

    ranks = rankdata(curves, axis=0, nan_policy="omit")
    two_sided = np.nan_to_num(np.minimum(ranks, np.isfinite(curves).sum(axis=0) + 1 - ranks), nan=len(curves))
    _, place, counts = np.unique(np.sort(two_sided, axis=1), axis=0, return_inverse=True, return_counts=True)
    return np.asarray(counts.cumsum()[place], dtype=float)
