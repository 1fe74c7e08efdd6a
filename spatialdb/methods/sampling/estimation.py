"""Horvitz-Thompson (1952) totals, their variances, and how well a sample is spread."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from spatialdb.methods.arrays import Flags, Floats, Integers
from spatialdb.methods.inference import Z_95
from spatialdb.methods.parallel import map_chunks
from spatialdb.methods.sampling.allocation import members_of, sums_by
from spatialdb.methods.sampling.designs import SPREAD, Method


@dataclass(frozen=True)
class Sample:
    """The selected units. `strata` are numbered from 0."""

    method: Method
    probabilities: Floats
    points: Floats
    balance: Floats
    strata: Integers
    cluster: Integers | None = None

    def totals(self, values: Floats) -> Floats:
        return np.asarray(1 / self.probabilities @ values)

    def totals_and_means(self, values: Floats, inside: Flags) -> tuple[Floats, Floats]:
        """In a domain: each column's total, then each one's Hájek mean, and their standard errors.

        The units outside count as zeros, since how many fall inside is itself left to chance.
        """
        size, totals = inside @ (1 / self.probabilities), self.totals(values * inside[:, None])
        errors = np.sqrt(self.variances(np.hstack([values, (values - totals / size) / size]) * inside[:, None]))
        if self.rests_on_one_draw(inside):
            errors[len(totals) :] = np.nan
        return np.concatenate([totals, totals / size]), errors

    def rests_on_one_draw(self, inside: Flags) -> bool:
        """The formula would then call a mean exact."""
        draws = inside.sum() if self.cluster is None else len(np.unique(self.cluster[inside]))
        return bool(draws == 1 and (self.probabilities[inside] < 1).any())

    def variances(self, values: Floats) -> Floats:
        """Of each column's total. NaN where a stratum has too few units that were left to chance."""
        expanded = values / self.probabilities[:, None]
        if self.method == "poisson":
            return np.asarray((1 - self.probabilities) @ expanded**2)
        by_chance = (rows[self.probabilities[rows] < 1] for rows in members_of(self.strata))
        variances = [self._in_stratum(rows, expanded[rows]) for rows in by_chance if len(rows)]
        return np.asarray(np.sum([np.zeros(values.shape[1]), *variances], axis=0))

    def _in_stratum(self, rows: Integers, expanded: Floats) -> Floats:
        """Deville and Tillé (2005), which is exact for simple random samples, or a local form for spread ones."""
        unsampled: Floats = 1 - self.probabilities[rows]
        terms: Floats = self.balance[rows] / self.probabilities[rows, None]
        if self.cluster is not None:
            _, first, cluster = np.unique(self.cluster[rows], return_index=True, return_inverse=True)
            expanded, terms = sums_by(cluster, expanded), sums_by(cluster, terms)
            # Two stages count as clusters drawn with replacement, which covers the variance of both.
            unsampled = unsampled[first] if self.method == "cluster" else np.ones(len(first))
        roots, n = np.sqrt(unsampled)[:, None], len(expanded)
        terms = np.column_stack([np.ones(n), terms / np.maximum(np.abs(terms).max(axis=0), 1e-300)])
        slopes, _, rank, _ = np.linalg.lstsq(roots * terms, roots * expanded, rcond=1e-10)
        if n <= rank:
            return np.full(expanded.shape[1], np.nan)
        residuals = expanded - terms @ slopes
        # The cube lands by deciding up to `rank` units with no regard for its totals.
        landing = rank * unsampled.mean() * (terms @ slopes).var(axis=0)
        if self.method not in SPREAD:
            return np.asarray(landing + n / (n - rank) * unsampled @ residuals**2)
        # Grafström and Schelin (2014): only differences between neighbours in the sample count.
        nearest = KDTree(self.points[rows]).query(self.points[rows], 2)[1]
        neighbour = np.where(nearest[:, 0] == np.arange(n), nearest[:, 1], nearest[:, 0])
        return np.asarray(landing + (n - 1) / (n - rank) * unsampled @ (residuals - residuals[neighbour]) ** 2 / 2)


def design_effect(estimates: Floats, baseline: Floats | None) -> dict[str, float]:
    """The ratio of the variances of two sets of simulated estimates, with its interval. None: they are the baseline.

    The error of a log variance follows the kurtosis, which a few very large units make high.
    """
    if baseline is None or not estimates.var():
        return dict.fromkeys(("design_effect", "ci_low", "ci_high"), float(baseline is None))
    squares = [(draws - draws.mean()) ** 2 for draws in (estimates, baseline)]
    margin = np.exp(Z_95 * np.sqrt(sum((own / own.mean()).var(ddof=1) / len(own) for own in squares)))
    ratio = float(estimates.var(ddof=1) / baseline.var(ddof=1))
    return {"design_effect": ratio, "ci_low": ratio / margin, "ci_high": ratio * margin}


def voronoi_masses(points: Floats, probabilities: Floats, selected: Flags) -> Floats:
    """The probability that lies nearest each selected unit. A unit as near to several is shared between them."""
    sites, site, counts = np.unique(points[selected], axis=0, return_inverse=True, return_counts=True)
    tree, ranks = KDTree(sites), list(range(1, min(4, len(sites)) + 1))

    def work(start: int, stop: int) -> Floats:
        distances, nearest = tree.query(points[start:stop], ranks)
        tied = (distances <= distances[:, :1] * (1 + 1e-9)) * counts[nearest]
        shares = tied * (probabilities[start:stop] / tied.sum(axis=1))[:, None]
        return np.asarray(np.bincount(nearest.ravel(), shares.ravel(), len(sites)), dtype=float)

    return np.asarray((np.sum(map_chunks(work, len(points), 50_000), axis=0) / counts)[site])


def voronoi_index(points: Floats, probabilities: Floats, selected: Flags) -> float:
    """Stevens and Olsen (2004): the variance of the masses about 1. NaN below two units."""
    return index_of(voronoi_masses(points, probabilities, selected)) if selected.sum() > 1 else np.nan


def index_of(masses: Floats) -> float:
    return float(((masses - 1) ** 2).sum() / (len(masses) - 1))
