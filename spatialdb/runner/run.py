"""What a job's `run` can ask for: its inputs, its weights and its seed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
from scipy import sparse

from spatialdb.errors import BadData, NotFound, note
from spatialdb.methods.arrays import Array, Sparse
from spatialdb.methods.weights import styled
from spatialdb.runner.plane import Plane
from spatialdb.runner.rows import Rows, in_canonical_order
from spatialdb.store import inputs, tasks
from spatialdb.store.connection import Connection
from spatialdb.store.install import Limit

FIXED_SEED = 2018


@dataclass
class Run:
    url: str
    connection: Connection
    task: tasks.Task
    fresh_seed: bool
    group: str | None = None
    used_seed: int | None = None
    _tables: dict[str, pa.Table] = field(default_factory=dict)
    _links: dict[tuple[str, bool], tuple[pa.Array, pa.Table]] = field(default_factory=dict)

    def copy_of(self, name: str) -> inputs.Copy:
        return inputs.Copy(self.url, self.connection, self.task.inputs[name])

    def input(self, name: str = "source") -> Rows:
        """All rows of an input, sorted by id. With `by`, the source holds the current group."""
        copy = self.copy_of(name)
        if name not in self._tables:
            self._tables[name] = in_canonical_order(copy.read(self.task.groups), copy)
        table = self._tables[name]
        if "by" in table.column_names:
            table = table.filter(pc.equal(table["by"], self.group))
        return Rows(table, copy, self.plane)

    def batches(self, name: str = "source") -> Iterator[Rows]:
        """An input too large to hold, a batch at a time and in no order."""
        copy = self.copy_of(name)
        with copy.stream(None if self.group is None else [self.group]) as batches:
            for batch in batches:
                yield Rows(pa.Table.from_batches([batch]), copy, self.plane)

    @cached_property
    def plane(self) -> Plane:
        """That of the source, else of the first input with a geometry."""
        plans = sorted(self.task.inputs.values(), key=lambda plan: plan["argument"] != "source")
        located: dict[str, Any] = next((plan for plan in plans if plan.get("srid") is not None), {})
        return Plane(located.get("srid", 0), located.get("extent", ()), cache(self._crs_of))

    def _crs_of(self, srid: int) -> pyproj.CRS:
        definition = inputs.crs_text(self.connection, srid)
        if definition is None:
            raise NotFound(f"SRID {srid} is not in spatial_ref_sys", "Use an EPSG code, or 0 for plain planar units.")
        return pyproj.CRS(definition)

    def use_grid_plane(self, srid: int | None = None) -> Plane:
        """Work, and write shapes, in `srid`: by default the source's projection, else EPSG:3035 or UTM.

        Call this before reading an input.
        """
        self.plane = self.plane.for_grid(srid)
        return self.plane

    def keep_coordinates(self) -> None:
        """For a job on one input that measures nothing: its shapes are neither projected nor scaled."""
        self.plane = Plane(self.plane.srid, (), self.plane.crs_of, as_given=True)

    def _read_links(self, name: str, *, raw: bool) -> tuple[pa.Array, pa.Table]:
        if (name, raw) not in self._links:
            self._links[name, raw] = inputs.read_weights(self.url, self.connection, self.task, name, raw=raw)
        return self._links[name, raw]

    def style_of(self, weights: str) -> str:
        return str(self.task.weights[weights]["style"])

    def weights(self, name: str, *, raw: bool = False, of: Rows | None = None) -> Sparse:
        """The weights between the units of the source, or of `of`. On a subset they are styled afresh."""
        ids = pc.unique((self.input() if of is None else of).table["id"])
        is_subset = len(ids) != self.task.weights[name]["units"]
        if is_subset and self.group is not None:
            note(f"Weights {name!r} were cut down to each group's units, and restandardised.")
        known, links = self._read_links(name, raw=raw or is_subset)
        if (_positions(ids, known) < 0).any():
            raise BadData(f"some units are not in weights {name!r}", "Rebuild the weights on the same units.")
        matrix = _matrix(ids, links)
        return styled(matrix, self.style_of(name)) if is_subset and not raw else matrix

    def graph(self, name: str, *, raw: bool = True) -> tuple[Array, Sparse]:
        """The sorted ids of all units of the weights, and their matrix."""
        ids, links = self._read_links(name, raw=raw)
        ids = ids.sort()
        return np.array(ids.to_numpy(zero_copy_only=False)), _matrix(ids, links)

    @property
    def seed(self) -> int:
        default = int(self.task.entropy[:15], 16) if self.fresh_seed else FIXED_SEED
        self.used_seed = int(self.task.parameters.get("seed", default))
        return self.used_seed

    def generator(self) -> np.random.Generator:
        """Draws of samples differ between groups; inference on a group equals inference on its rows alone."""
        group = (self.group or "").encode() if self.fresh_seed else b""
        return np.random.default_rng([self.seed, *group])

    @property
    def secret(self) -> bytes:
        """Random bytes that are the same for all runs in this database, and that analysts cannot read."""
        return tasks.protection_secret(self.connection)

    def check_limit(self, limit: Limit | str, amount: float, remedy: str) -> None:
        """A name stands for one of the limits in sql/base/limits.sql."""
        tasks.check_limit(self.connection, limit if isinstance(limit, str) else limit.name, amount, remedy)


def _positions(wanted: pa.Array, among: pa.Array) -> Array:
    """Ids of different types meet as text, as they do in SQL. One that is not there is at -1."""
    if wanted.type != among.type:
        wanted, among = wanted.cast(pa.string()), among.cast(pa.string())
    elif among.type == pa.int64() and len(among):
        known = among.to_numpy()
        first, last = int(known.min()), int(known.max())
        # Ids without wide gaps are looked up in a table, several times faster than in a hash.
        if last - first < 4 * len(known) and max(-first, last) < 2**62:
            places = np.full(last - first + 3, -1, dtype=np.int32)
            places[known - (first - 1)] = np.arange(len(known))
            return np.asarray(places[wanted.to_numpy().clip(first - 1, last + 1) - (first - 1)])
    return np.asarray(pc.index_in(wanted, value_set=among).fill_null(-1))


def _matrix(ids: pa.Array, links: pa.Table) -> Sparse:
    focal, neighbour = _positions(links["focal"], ids), _positions(links["neighbour"], ids)
    kept = (focal >= 0) & (neighbour >= 0)
    weights = links["weight"].to_numpy()[kept]
    matrix = sparse.csr_array((weights, (focal[kept], neighbour[kept])), shape=(len(ids), len(ids)))
    matrix.sort_indices()
    return matrix
