"""From a long table to units by periods."""

import numpy as np

from spatialdb.errors import BadData, a_few
from spatialdb.methods.arrays import Array, Floats, Integers


def as_panel(values: Floats, unit: Integers, period: Integers, ids: Array, periods: Array) -> Floats:
    """Every unit must have exactly one row in every period."""
    seen = np.bincount(unit * len(periods) + period, minlength=len(ids) * len(periods)).reshape(len(ids), -1)
    for faulty, problem in ((seen > 1, "are repeated"), (seen == 0, "have no row")):
        if faulty.any():
            cases = a_few(f"{ids[i]} in {periods[t]}" for i, t in np.argwhere(faulty))
            raise BadData(f"{faulty.sum()} pairs of unit and period {problem} ({cases})", "The panel must be balanced.")
    panel = np.empty(seen.shape)
    panel[unit, period] = values
    return panel
