from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from spatialdb.errors import BadArgument, BadData
from spatialdb.methods.confidentiality.quadtree import quadtree
from spatialdb.methods.grid import cell_codes, cell_shapes, cells_of
from spatialdb.runner import Input, Job, Limit, Map, Number, Results, Run, Table, number, shape, text

GRID_SIDE = Limit("grid_side", 1e6, "Cells along one side of a protected grid.")


class ProtectGrid(Job):
    """Aggregate confidential records into cells that each hold at least a threshold."""

    source: Annotated[str, Input(id="none", geometry="points", in_results=False, confidential=True)]
    """The records, or cells already counted: a table, a view or a SELECT query."""
    cell_size: PositiveFloat
    """The side of the smallest cell, in metres."""
    threshold: PositiveFloat = 11
    """The least that a published cell may hold."""
    method: Literal["quadtree"] = "quadtree"
    """How cells under the threshold are dealt with."""
    sums: list[Number] = Field(default_factory=list)
    """The columns to add up in each cell."""
    count: Number | None = None
    """The column that says how many each row stands for. By default each row is one."""
    srid: int | None = None
    """The grid's projection. By default the source's; for longitudes and latitudes, EPSG:3035 in Europe, else UTM."""

    limits = (GRID_SIDE,)
    tables = (
        Table(
            "",
            "The protected grid.",
            {
                "cell_id": text("The cell's INSPIRE code."),
                "n": number("The count in the cell."),
                "size": number("The cell's side, in metres."),
                "geom": shape("Polygon", "The cell."),
            },
            key=("cell_id",),
            extra=number("The sum of this column over the cell."),
            publishable=True,
        ),
    )
    statistics = {
        "cells": "The number of published cells.",
        "finest_share": "The share of the count that lies in cells of the smallest size.",
    }
    figures = (Map("The protected grid", "n", "density"),)

    def run(self, run: Run) -> Results:
        if taken := set(self.sums) & set(self.tables[0].columns):
            raise BadArgument(f"the grid has its own column {min(taken)!r}", "Rename yours in the source query.")
        plane = run.use_grid_plane(self.srid)
        rows = run.input()
        run.check_limit(
            GRID_SIDE, np.ptp(rows.points, axis=0).max() / self.cell_size, "Use a larger cell_size, in metres."
        )
        counts = rows.numbers(self.count) if self.count else np.ones(len(rows))
        if counts.min() < 0:
            raise BadData(f"{self.count} has negative counts", "Correct them or filter them out.")
        squares = quadtree(cells_of(rows.points, self.cell_size), counts, self.threshold)
        corners, sides = squares.corner * self.cell_size, self.cell_size * 2.0**squares.level
        n = np.bincount(squares.of_record, counts)
        cells = {
            "cell_id": cell_codes(plane.srid, corners, sides),
            "n": n,
            "size": sides,
            "geom": cell_shapes(corners, sides),
        }
        sums = {column: np.bincount(squares.of_record, rows.numbers(column)) for column in self.sums}
        return Results({"": cells | sums}, {"cells": len(n), "finest_share": n[squares.level == 0].sum() / n.sum()})
