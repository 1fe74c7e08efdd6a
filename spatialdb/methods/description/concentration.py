"""How a quantity is shared out between units and categories."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialdb.errors import BadData, warn
from spatialdb.methods.arrays import Array, Floats, Integers


def require_amounts(values: Floats, name: str) -> None:
    if values.min() < 0 or not values.any():
        raise BadData(
            f"{name} has {np.count_nonzero(values < 0)} negative values and sums to {values.sum():g}",
            "It must be zero or more, with a positive total.",
        )


def ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.full(len(above), np.nan), where=below != 0))


@dataclass(frozen=True)
class Lorenz:
    order: Integers
    population_share: Floats
    value_share: Floats
    gini: float


def lorenz(totals: Floats, population: Floats) -> Lorenz:
    """Units in rising order of total per head. Gini is twice the area above the curve, with no small-sample factor."""
    order = np.argsort(np.nan_to_num(ratio(totals, population), nan=np.inf), kind="stable")
    heads, held = (np.cumsum(column[order]) for column in (population, totals))
    heads, held = heads / heads[-1], held / held[-1]
    return Lorenz(order, heads, held, float(1 - np.diff(heads, prepend=0) @ (held + np.append(0, held[:-1]))))


def by_unit_and_category(units: Array, categories: Array, **amounts: Floats) -> pd.DataFrame:
    """The amounts summed for each pair, as the columns of a frame indexed by id and category."""
    return pd.DataFrame({"id": units, "category": categories, **amounts}).groupby(["id", "category"]).sum()


def location_quotients(cells: pd.DataFrame) -> pd.DataFrame:
    value = cells["value"]
    share = value / value.groupby("id").transform("sum")
    overall = value.groupby("category").transform("sum") / value.sum()
    if (share / overall).isna().any():
        warn("A unit or a category with a total of zero has NULL quotients.")
    return cells.assign(share=share, overall_share=overall, quotient=share / overall)


def shift_share(cells: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Jayet (2001): the rate that a unit's mix would give at the overall rates, and the remainder."""
    totals = cells.groupby("category").transform("sum")
    if ((totals["base"] == 0) & (totals["value"] != 0)).any():
        raise BadData(
            "a category has a value but no base anywhere, so it has no overall rate", "Merge it with another."
        )
    units = cells.assign(expected=(cells["base"] * totals["value"] / totals["base"]).fillna(0)).groupby("id").sum()
    if (units["base"] == 0).any():
        warn(f"{(units['base'] == 0).sum()} units have a base of zero, so their rates are NULL.")
    rate, structural = (ratio(units[column].to_numpy(), units["base"].to_numpy()) for column in ("value", "expected"))
    effects = units[["base"]].assign(rate=rate, structural=structural, geographic=rate - structural)
    return effects, float(cells["value"].sum() / cells["base"].sum())
