"""How a job declares its result tables."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class ResultColumn:
    type: str
    comment: str
    like: str | None = None
    """The input or the parameter whose type this column takes."""


def number(comment: str) -> ResultColumn:
    """NaN and infinities are written as NULL."""
    return ResultColumn("double precision", comment)


def integer(comment: str) -> ResultColumn:
    return ResultColumn("bigint", comment)


def text(comment: str) -> ResultColumn:
    return ResultColumn("text", comment)


def flag(comment: str) -> ResultColumn:
    return ResultColumn("boolean", comment)


def shape(kind: str, comment: str) -> ResultColumn:
    """Shapely geometries of one kind, such as MultiPolygon, in the run's plane. Call the column geom."""
    return ResultColumn("geometry", comment, kind)


def id_of(source: str, comment: str) -> ResultColumn:
    """Has the type of that input's ids, or of the weights' where the run has no such input."""
    return ResultColumn("id", comment, source)


def key_of(parameter: str, comment: str) -> ResultColumn:
    """Has the type of the Key column that the parameter names."""
    return ResultColumn("key", comment, parameter)


@dataclass(frozen=True)
class Table:
    """spatialdb_results.<name>_<part>, or <name> itself where `part` is empty."""

    part: str
    description: str
    columns: Mapping[str, ResultColumn]
    key: tuple[str, ...] = ("id",)
    units_of: str | None = None
    """The input whose units the rows are. It gives the table its `id` column, and `geom` by a join."""
    extra: ResultColumn | None = None
    """The type of any further columns, whose names the user chose."""
    publishable: bool | None = None
    """By default, true unless an input is confidential."""

    @property
    def declared(self) -> dict[str, ResultColumn]:
        unit = {"id": id_of(self.units_of, "The unit's id.")} if self.units_of else {}
        return unit | dict(self.columns)


STATISTICS = Table(
    "statistics",
    "The scalars of the run.",
    {
        "statistic": text("What is measured or tested."),
        "value": number("Its value."),
        "df": number("The degrees of freedom of a test."),
        "p_value": number("The p-value of a test."),
    },
    key=("statistic",),
)
