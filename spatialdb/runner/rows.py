"""An input's rows, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from spatialdb.methods.arrays import Array, Floats, Integers
from spatialdb.runner.plane import Plane
from spatialdb.store.inputs import Copy


@dataclass(frozen=True)
class Rows:
    """Columns are asked for by the names that the user gave."""

    table: pa.Table
    copy: Copy
    plane: Plane

    def __len__(self) -> int:
        return int(self.table.num_rows)

    def _column(self, slot: str) -> Array:
        return np.array(self.table[slot].to_numpy(zero_copy_only=False))

    @property
    def has_ids(self) -> bool:
        return "id" in self.table.column_names

    @cached_property
    def ids(self) -> Array:
        """Integers or text. An input without ids is numbered from 1, in an order that does not depend on its own."""
        return self._column("id") if self.has_ids else np.arange(1, len(self) + 1)

    @cached_property
    def unit_ids(self) -> Array:
        """Each id once, in order: the rows and columns of the run's weights."""
        return np.array(pc.unique(self.table["id"]).to_numpy(zero_copy_only=False))

    @cached_property
    def units(self) -> Integers:
        """Each row's place in `unit_ids`."""
        return np.concatenate([[0], np.cumsum(self.ids[1:] != self.ids[:-1])]).astype(np.int64)

    def numbers(self, column: str) -> Floats:
        """NULL, where the column allows it, is NaN."""
        return self._column(self.copy.slot(column, "number", "variable"))

    def matrix(self, columns: Sequence[str]) -> Floats:
        return np.column_stack([self.numbers(column) for column in columns]) if columns else np.empty((len(self), 0))

    def labels(self, column: str) -> Array:
        return self._column(self.copy.slot(column, "label"))

    def variable(self, column: str) -> Array:
        """Floats for a numeric column, else text."""
        return self._column(self.copy.slot(column, "variable"))

    def keys(self, column: str) -> Array:
        """Values that sort as they do in SQL, for a result column declared with `key_of`."""
        slot = self.copy.slot(column, "key")
        is_decimal = self.copy.type_of(slot) in ("numeric", "real", "double precision")
        return self._column(slot).astype(float) if is_decimal else self._column(slot)

    def _to_metres(self, points: Floats) -> Floats:
        return self.plane.to_metres(points, self.copy.plan["srid"], self.copy.plan["argument"])

    @cached_property
    def points(self) -> Floats:
        """n x 2, in metres on the run's plane. Polygons stand for their centroids."""
        if "x" not in self.table.column_names:
            return np.asarray(shapely.get_coordinates(shapely.centroid(self.shapes)))
        return self._to_metres(np.column_stack([self._column("x"), self._column("y")]))

    def degrees(self) -> Floats | None:
        """The points as longitudes and latitudes on WGS 84, unless the input is planar."""
        return self.plane.in_degrees(np.column_stack([self._column("x"), self._column("y")]), self.copy.plan["srid"])

    @cached_property
    def shapes(self) -> Array:
        """Shapely geometries, in metres on the run's plane."""
        return np.asarray(shapely.transform(shapely.from_wkb(self._column("geom")), self._to_metres))


def in_canonical_order(table: pa.Table, copy: Copy) -> pa.Table:
    """Sorted by id, then by all else, so that shuffling the source changes no result."""
    is_unique = "id" in table.column_names and copy.plan["id"] != "repeated"
    return table.sort_by([(name, "ascending") for name in (["id"] if is_unique else table.column_names)])
