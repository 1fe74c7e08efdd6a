"""Reading xlsx, xls and ods. A sheet is written out as CSV, and then read as any other."""

import csv
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from spatialdb.errors import BadData, note, warn
from spatialdb.files import delimited
from spatialdb.files.dataset import Dataset
from spatialdb.files.options import ImportOptions
from spatialdb.files.vector import choose

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_DECIMAL_COMMA = re.compile(r"-?\d[\d\s]*,(\d{1,2}|\d{4,})")
_THOUSANDS_OR_DECIMAL = re.compile(r"-?[1-9]\d{0,2},\d{3}")

Sheet = list[list[Any]]


@contextmanager
def read(path: Path, options: ImportOptions) -> Iterator[Dataset]:
    rows = _sheet(path, options.layer)
    texts = [cell.strip() for row in rows for cell in row if isinstance(cell, str)]
    mark = options.decimal or ("," if any(map(_DECIMAL_COMMA.fullmatch, texts)) else None)
    if mark is None and (unsure := next(filter(_THOUSANDS_OR_DECIMAL.fullmatch, texts), None)):
        raise BadData(
            f"the text {unsure!r} may be a decimal or a number of thousands", "Pass --decimal , or --decimal ."
        )
    numeric = {place for row in rows for place, cell in enumerate(row) if type(cell) in (int, float)}
    stored_as_text = [place for place in range(len(rows[0])) if numeric and place not in numeric]
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([_text(cell, mark or ".") for cell in row] for row in rows)
        file.flush()
        with delimited.read_table(
            Path(file.name), "utf-8", ",", replace(options, decimal=mark or "."), stored_as_text
        ) as dataset:
            yield dataset


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell).replace(".", mark)
    return str(cell)


def _size(rows: Sheet) -> int:
    """The cells in rows that hold several: notes count for nothing."""
    return sum(count for row in rows if (count := sum(cell != "" for cell in row)) > 1)


def _sheet(path: Path, wanted: str | None) -> Sheet:
    try:
        with CalamineWorkbook.from_path(path) as book:
            names = book.sheet_names
            if wanted is not None:
                is_place = wanted not in names and wanted.isdigit() and 0 < int(wanted) <= len(names)
                names = [names[int(wanted) - 1] if is_place else choose(names, wanted, "sheet")]
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, OSError) as error:
        raise BadData(
            f"cannot read {path.name}: {error}", "Check that it is a whole workbook, with no password."
        ) from None
    name = max(sheets, key=lambda name: (_size(sheets[name]), len(sheets[name])))
    if not sheets[name]:
        raise BadData(f"sheet {name!r} is empty", "Choose another with --sheet.")
    note(f"Sheet: {name!r} (--sheet).")
    if others := [repr(other) for other, rows in sheets.items() if other != name and _size(rows)]:
        warn(f"Smaller sheets hold tables too, and were not imported: {', '.join(others)} (--sheet).")
    return sheets[name]
