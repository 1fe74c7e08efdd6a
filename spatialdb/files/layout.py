"""Finding the table in a text file: its delimiter, its header, and the notes under it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from spatialdb.errors import BadData
from spatialdb.files.cells import MARKERS

Row = Sequence[str]

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d[\d\s.,']*")
_YEAR = re.compile(r"(1[6-9]|20)\d\d")
_NOTE = re.compile(
    r"[#*©(\[¹²³]|\d\)|(sources?|notes?|nb|champ|lecture|quelle|fuente|fonte|generated|exported)\b", re.IGNORECASE
)


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " "))
    except csv.Error as error:
        raise BadData(f"the file is not a delimited table: {error}", "Check its quotes and its format.") from None


def delimiter_of(lines: Sequence[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return declared[1]

    def agreement(delimiter: str) -> int:
        widths = Counter(len(row) for row in split(lines, delimiter) if len(row) > 1)
        return widths.total() + max(widths.values(), default=0)

    best = max(DELIMITERS, key=agreement)
    return best if agreement(best) else ","


def filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_number(row: Row, column: int) -> bool:
    return column < len(row) and bool(_NUMBER.fullmatch(row[column].strip()))


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    sample = [row for row in rows if filled(row)][:20]
    return [
        c
        for c in range(max(map(len, sample), default=0))
        if sum(_is_number(row, c) for row in sample) > len(sample) / 2
    ]


def _is_better_header(upper: Row, lower: Row, below: Sequence[Row]) -> bool:
    """Offices put a row of long labels or of column numbers above the row of names."""
    names = filled(lower)
    is_wordy = not any(_NUMBER.fullmatch(name) or name.lower() in MARKERS for name in names)
    needed = 1 if len(filled(upper)) < len(names) else 2
    over_numbers = [
        c for c in _numeric_columns(below) if c < len(lower) and not re.fullmatch(r"\d\w*|[<>].*|", lower[c].strip())
    ]
    return is_wordy and len(set(names)) == len(names) >= len(filled(upper)) and len(over_numbers) >= needed


def header_of(rows: Sequence[Row]) -> int:
    """The header's index."""
    counts = [0 if "".join(row).startswith("# ") else len(filled(row)) for row in rows]
    usual = sorted(filter(None, counts))
    if not usual:
        raise BadData("the file has no rows", "Check that it is the right file.")
    candidates = [index for index, count in enumerate(counts) if count > 0.6 * usual[len(usual) * 3 // 4]]
    header = candidates[0]
    for lower in candidates[1:4]:
        if not _is_better_header(rows[header], rows[lower], rows[lower + 1 :]):
            break
        header = lower
    numeric = _numeric_columns(rows[header + 1 :])
    numbered = [rows[header][c].strip() for c in numeric if _is_number(rows[header], c)]
    if len(numbered) > len(numeric) / 2 and not all(map(_YEAR.fullmatch, numbered)):
        raise BadData(
            f"row {header + 1} should be the header, but holds numbers such as {numbered[0]!r}",
            "Give its number as --header-row, or --header-row 0 if there is none.",
        )
    return header


def footnotes_in(last_rows: Sequence[Row], width: int) -> int:
    """How many of the last rows are notes or are empty. A sparse row of data is neither."""
    count, is_sparse_so_far = 0, True
    for taken, row in enumerate(reversed(last_rows), 1):
        words = filled(row)
        is_prose = bool(words) and (" " in words[0] or bool(_NOTE.match(words[0]))) and width > 1
        if words and not (is_prose and (len(words) <= max(width // 2, 1) or len(row) < width or _NOTE.match(words[0]))):
            break
        is_full = len(words) >= width
        is_sparse_so_far &= not is_full
        if not words or (is_sparse_so_far and _NOTE.match(words[0])) or (taken == count + 1 and len(row) == 1):
            count = taken
    return count
