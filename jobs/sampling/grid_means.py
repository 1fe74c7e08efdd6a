from typing import Annotated

import numpy as np
from pydantic import PositiveFloat

from spatialdb.methods.grid import cell_codes, cell_shapes
from spatialdb.methods.sampling.experiments import cell_means
from spatialdb.runner import Input, Job, Map, Number, Results, Run, Table, integer, number, shape, text
from spatialdb.runner.figures import EXTRA

from .._grids import require_free_names


class GridMeans(Job):
    """Average a sample in the cells of a grid, to fit a spatial model on the cells. It protects no secret."""

    source: Annotated[str, Input(id="none", geometry="points", in_results=False, confidential=True)]
    """The sampled units: a table, a view or a SELECT query."""
    cell_size: PositiveFloat
    """The side of a cell, in metres."""
    variables: list[Number]
    """The columns to average."""

    tables = (
        Table(
            "",
            "The cells that hold a unit.",
            {
                "cell_id": text("The cell's INSPIRE code."),
                "n": integer("The units in it."),
                "geom": shape("Polygon", "The cell."),
            },
            key=("cell_id",),
            extra=number("The mean of this column in the cell."),
        ),
    )
    statistics = {"cells": "The number of cells that hold a unit."}
    figures = (Map("Means", EXTRA),)

    def run(self, run: Run) -> Results:
        require_free_names(self.variables, self.tables[0].columns)
        plane, rows = run.use_grid_plane(), run.input()
        cells, counts, means = cell_means(rows.points, rows.matrix(self.variables), self.cell_size)
        corners, sides = cells * self.cell_size, np.full(len(cells), self.cell_size)
        columns = {"cell_id": cell_codes(plane.srid, corners, sides), "n": counts, "geom": cell_shapes(corners, sides)}
        return Results({"": columns | dict(zip(self.variables, means.T, strict=True))}, {"cells": len(cells)})
