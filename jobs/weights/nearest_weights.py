from decimal import Decimal

import numpy as np

from spatialdb.methods.arrays import rounding_slack
from spatialdb.methods.neighbours import earth_centred, nearest
from spatialdb.runner import Results, Run, Style

from ._shared import Neighbours, Points, Ties, WritesWeights


class NearestWeights(WritesWeights):
    """The same weights as build_weights with rule knn, built by a worker, which is faster on large tables."""

    source: Points
    k: Neighbours
    ties: Ties = "id"
    style: Style = "W"

    def run(self, run: Run) -> Results:
        rows = run.input()
        run.check_limit("links", len(rows) * self.k, "Use a smaller k.")
        degrees, rank = rows.degrees(), None
        places = rows.points if degrees is None else earth_centred(degrees)
        slack = rounding_slack(places) if degrees is None else 1e-7
        if rows.copy.type_of("id") in ("numeric", "real", "double precision"):
            rank = np.argsort(np.argsort(np.array([Decimal(unit) for unit in rows.ids], dtype=object)))
        return self.written(
            rows.ids, nearest(places, self.k, slack, keep_ties=self.ties == "all", rank=rank), self.style
        )
