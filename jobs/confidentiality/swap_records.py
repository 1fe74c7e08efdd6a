from typing import Annotated, Literal

import numpy as np
import shapely
from pydantic import Field

from spatialdb.errors import warn
from spatialdb.methods.confidentiality.swapping import density_partners, targeted_partners, targeted_sample
from spatialdb.runner import Label, Results, Run, Table, flag, id_of, number, shape, text

from .._arguments import only_for
from .._grids import require_free_names
from ._shared import OnRisk, households_of


class SwapRecords(OnRisk):
    """Exchange the places of households at risk with those of similar ones. Join the result back by id."""

    method: Literal["targeted", "density"] = "targeted"
    """Whether a partner is drawn in the surrounding area, or a number of similar households away."""
    profile: list[Label] = Field(default_factory=list)
    """Columns on which partners' members should match. The last is given up first; their number never is."""
    max_share: Annotated[float, Field(gt=0, le=1)] = 1
    """For targeted, the largest share of an area's households that is sampled."""
    neighbours: Annotated[int, Field(ge=1, le=1000)] = 50
    """For density, the mean number of similar households that are nearer than the partner."""

    uses_secret = True
    tables = (
        Table(
            "",
            "Confidential: each record's place after swapping.",
            {
                "id": id_of("source", "The record's id."),
                "at_risk": flag("Whether its household is at risk."),
                "swapped": flag("Whether its household has moved."),
                "partner": id_of("source", "A record of the household whose place it took."),
                "distance": number("How far it moved, in metres."),
                "geom": shape("Point", "Its place."),
            },
            extra=text("Its area."),
        ),
    )
    statistics = {
        "at_risk": "The number of households at risk.",
        "swapped": "The number of households that moved.",
        "unmatched": "The number of households at risk that found no partner, and stay where they were.",
        "swapped_share": "The share of the records that moved.",
    }

    def run(self, run: Run) -> Results:
        only_for(self, self.method == "targeted", "targeted swapping", "max_share", "threshold")
        only_for(self, self.method == "density", "density swapping", "neighbours")
        require_free_names(self.areas, self.tables[0].columns)
        rows, areas, risk = self.assessed(run)
        member_of, homes = households_of(run, self.household, areas, self.profile, risk)
        if self.method == "targeted":
            partner = targeted_partners(homes, targeted_sample(homes, self.max_share))
        else:
            partner = density_partners(homes, self.neighbours)
        moved = partner != np.arange(len(partner))
        if unmatched := (homes.at_risk & ~moved).sum():
            warn(
                f"{unmatched} household(s) at risk found no free one of their size in another area, and have not moved."
            )
        donor, swapped = np.unique(member_of, return_index=True)[1][partner[member_of]], moved[member_of]
        records = {
            "id": rows.ids,
            "at_risk": homes.at_risk[member_of],
            "swapped": swapped,
            "partner": np.where(swapped, rows.ids[donor].astype(object), np.array(None)),
            "distance": np.hypot(*(rows.points[donor] - rows.points).T),
            "geom": shapely.points(rows.points[donor]),
        }
        counts = {"at_risk": homes.at_risk.sum(), "swapped": moved.sum(), "unmatched": unmatched}
        areas_after = {column: rows.labels(column)[donor] for column in self.areas}
        return Results({"": records | areas_after}, counts | {"swapped_share": swapped.mean()})
