"""A file as every reader hands it over."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa

from spatialdb.errors import BadArgument, a_few

GEOMETRY = "\0geometry"
_SPELLED_OUT = str.maketrans(
    {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "%": " pct ", "€": " eur "}
)


@dataclass
class Dataset:
    """Columns keep the file's own names. Shapes, if any, are WKB in the column GEOMETRY."""

    schema: pa.Schema
    batches: Iterable[pa.RecordBatch]
    rows: int
    crs: str | None = None
    shape: str | None = None
    """The geometry type, where all rows are known to have it."""


def plain_name(name: str) -> str:
    """Lower-case letters without accents, digits and underscores."""
    letters = unicodedata.normalize("NFKD", name.lower().translate(_SPELLED_OUT))
    return re.sub(r"[^a-z0-9]+", "_", "".join(c for c in letters if not unicodedata.combining(c))).strip("_")


def column_names(names: Sequence[str], keywords: Collection[str]) -> list[str]:
    """Distinct names that need no quotes."""
    taken, chosen = {"geom" for name in names if name == GEOMETRY}, []
    for place, name in enumerate(names, 1):
        stem = plain_name(name) or f"column_{place}"
        stem = (f"_{stem}" if stem[0].isdigit() else f"{stem}_" if stem in keywords else stem)[:63]
        unique, copies = stem, 1
        while unique in taken:
            copies += 1
            unique = f"{stem[:58]}_{copies}"
        chosen.append("geom" if name == GEOMETRY else unique)
        taken.add(chosen[-1])
    return chosen


def find_column(names: Sequence[str], wanted: str, flag: str) -> int:
    """The place of a column, given by its name in the file or in the table."""
    if wanted in names:
        return names.index(wanted)
    for place, name in enumerate(names):
        if name != GEOMETRY and plain_name(name) == plain_name(wanted):
            return place
    shown = a_few((name for name in names if name != GEOMETRY), 40)
    raise BadArgument(f"the file has no column {wanted!r}, given as {flag}", f"Its columns are: {shown}.")
