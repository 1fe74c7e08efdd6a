"""Reading CSV and its kin. The table is cut out as UTF-8; DuckDB then types it and streams it."""

import csv
import re
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa

from spatialdb.errors import BadArgument, BadData, note, warn
from spatialdb.files import cells, layout
from spatialdb.files.dataset import Dataset, find_column
from spatialdb.files.encoding import encoding_of
from spatialdb.files.options import ImportOptions

SUFFIXES = (".csv", ".tsv", ".txt")
_SAMPLE_LINES = 300
_FOOTER_LINES = 60
_TOTAL = re.compile(r"(grand )?total|ensemble|insgesamt|gesamt|sum", re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    """The data rows alone, in a file of their own."""

    path: Path
    names: list[str]
    delimiter: str
    first_line: int
    has_quotes: bool


@contextmanager
def read(path: Path, options: ImportOptions) -> Iterator[Dataset]:
    encoding = encoding_of(path, options.encoding)
    try:
        with path.open(encoding=encoding) as file:
            head = list(islice(file, _SAMPLE_LINES)) or [""]
        given = {name: mark for mark, name in layout.DELIMITERS.items()} | {"\\t": "\t", "space": " "}
        delimiter = given.get(options.delimiter, options.delimiter) if options.delimiter else layout.delimiter_of(head)
        if len(delimiter) != 1:
            raise BadArgument(f"the delimiter cannot be {delimiter!r}", "Give one character, or tab.")
        note(f"Encoding: {encoding.removesuffix('-sig')} (--encoding).")
        note(f"Delimiter: {layout.DELIMITERS.get(delimiter, repr(delimiter))} (--delimiter).")
        with read_table(path, encoding, delimiter, options) as dataset:
            yield dataset
    except UnicodeDecodeError as error:
        raise BadData(f"the file is not in {encoding}: {error}", "Name its --encoding.") from None


@contextmanager
def read_table(
    path: Path, encoding: str, delimiter: str, options: ImportOptions, text_columns: Sequence[int] = ()
) -> Iterator[Dataset]:
    """Digits in `text_columns` were stored as text, and stay so."""
    with tempfile.TemporaryDirectory() as folder:
        body = _cut_out(path, encoding, delimiter, options, Path(folder) / "body.csv")
        settings: dict[str, str | bool | int | float | list[str]] = {
            "memory_limit": "400MB",
            "threads": 2,
            "temp_directory": folder,
            "autoinstall_known_extensions": False,
        }
        try:
            with duckdb.connect(config=settings) as duck:
                yield _typed(duck, body, options, text_columns)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise _explained(error, body) from None


def _explained(error: Exception, body: Body) -> BadData:
    message = str(error).split("Possible fixes")[0].split("Possible Solution")[0].split("\nLINE ")[0]
    message = re.sub(r"Line: (\d+)", lambda found: f"line {int(found[1]) + body.first_line - 1}", message, count=1)
    hint = "Mend that row, or check --delimiter and --header-row; --text keeps a column as it is."
    return BadData(f"cannot read the file: {' '.join(message.split())[:400]}", hint)


def _cut_out(path: Path, encoding: str, delimiter: str, options: ImportOptions, target: Path) -> Body:
    with path.open(encoding=encoding) as file:
        rows = layout.split(list(islice(file, _SAMPLE_LINES + (options.header_row or 0))), delimiter)
    header_row = layout.header_of(rows) + 1 if options.header_row is None else options.header_row
    if not 0 <= header_row < len(rows):
        raise BadData(f"the file has no rows under row {header_row}", "Check the file, and --header-row.")
    names = [name.strip() for name in rows[header_row - 1]] if header_row else [""] * len(rows[0])
    if header_row != 1:
        note(f"Header: {f'row {header_row}; the rows above it are skipped' if header_row else 'none'} (--header-row).")
    with path.open(encoding=encoding) as file, target.open("w", encoding="utf-8") as body:
        reader = csv.reader(iter(file.readline, ""), delimiter=delimiter, skipinitialspace=delimiter != " ")
        deque(islice(reader, header_row), 0)
        lines = islice(file, None if options.last_row is None else max(options.last_row - reader.line_num, 0))
        held: list[str] = []
        written, has_quotes = 0, False
        while chunk := list(islice(lines, 50_000)):
            held += chunk
            has_quotes = has_quotes or '"' in "".join(chunk)
            # Any number of empty rows may follow the footnotes.
            empty = next((i for i, line in enumerate(reversed(held)) if line.strip(f'{delimiter} "\n\x1a')), len(held))
            ready = max(len(held) - empty - _FOOTER_LINES, 0)
            body.writelines(held[:ready])
            held, written = held[ready:], written + ready
        held = [line.replace("\x1a", "") for line in held]
        kept = (
            len(held)
            if options.last_row
            else _without_footnotes(held, delimiter, len(layout.filled(names)) or len(names), reader.line_num + written)
        )
        body.writelines(held[:kept])
    return Body(target, names, delimiter, reader.line_num + 1, has_quotes)


def _without_footnotes(lines: list[str], delimiter: str, width: int, lines_before: int) -> int:
    """How many of the last lines are data."""
    rows = [(layout.split([line], delimiter) or [[]])[0] for line in lines]
    kept = len(lines) - layout.footnotes_in(rows, width)
    # An odd number of quotes means that the supposed notes end a cell that began above them.
    if "".join(lines[kept:]).count('"') % 2:
        return len(lines)
    if skipped := [" ".join(layout.filled(row)) for row in rows[kept:] if layout.filled(row)]:
        note(
            f"Skipped {len(skipped)} footnotes after row {lines_before + kept}, from {skipped[0][:60]!r} (--last-row)."
        )
    if kept and any(map(_TOTAL.fullmatch, layout.filled(rows[kept - 1])[:3])):
        warn(f"Row {lines_before + kept} looks like a total, and is imported with the others (--last-row).")
    return kept


def _open_body(duck: duckdb.DuckDBPyConnection, body: Body) -> None:
    """Makes the view `body`, of trimmed cells v0, v1, ..., with a spare one for a delimiter at the end of a row."""
    places, blanks = range(len(body.names) + 1), cells.quoted(cells.SPACES + "\t")
    # No cell is read as NULL, so a NULL is padding, and marks a short row.
    rows = duck.read_csv(
        str(body.path), columns={f"c{i}": "VARCHAR" for i in places}, delimiter=body.delimiter, quotechar='"',
        escapechar='"', header=False, auto_detect=False, na_values="\x01", null_padding=True,
        parallel=not body.has_quotes, max_line_size=16_000_000, buffer_size=16_000_000,
    )  # fmt: skip
    trimmed = [f"nullif(trim(c{i}, {blanks}), '') AS v{i}" for i in places]
    rows = rows.select(", ".join([*trimmed, f"c{len(body.names) - 1} IS NULL AS is_short"]))
    rows.filter(f"coalesce({', '.join(f'v{i}' for i in places)}) IS NOT NULL").create_view("body")


def _typed(duck: duckdb.DuckDBPyConnection, body: Body, options: ImportOptions, text_columns: Sequence[int]) -> Dataset:
    _open_body(duck, body)
    width = len(body.names)
    columns = [cells.Column(name, f"v{i}") for i, name in enumerate([*body.names, ""])]
    rows, short = _survey(duck, columns, options)
    if spare := columns.pop().examples:
        raise BadData(
            f"a row has more cells than the header's {width}, the extra one being {min(spare.values())!r}",
            "Put quotes around cells that hold the delimiter, or check --delimiter and --header-row.",
        )
    if short and body.names[-1]:
        warn(f"{short} rows have fewer cells than the header. Their last columns are NULL.")
    for flag, named in (("--text", options.text), ("--number", options.numbers)):
        for name in named:
            find_column(body.names, name, flag)
    for place in text_columns:
        if place < width and columns[place].kinds == {"integer"}:
            columns[place].counts["digits"] = columns[place].counts.pop("integer")
    columns = [column for column in columns if column.name or column.counts]
    expressions = cells.Typist(columns, options, usual_point=body.delimiter == ",").expressions()
    reader: pa.RecordBatchReader = duck.execute(
        f"SELECT {', '.join(f'{e} AS t{i}' for i, e in enumerate(expressions))} FROM body"
    ).to_arrow_reader(65_536)
    schema = pa.schema([(column.name, field.type) for column, field in zip(columns, reader.schema, strict=True)])
    return Dataset(schema, (pa.RecordBatch.from_arrays(batch.columns, schema=schema) for batch in reader), rows)


def _survey(duck: duckdb.DuckDBPyConnection, columns: list[cells.Column], options: ImportOptions) -> tuple[int, int]:
    """Counts every cell by its kind. Returns the numbers of rows and of short rows."""
    listed = ", ".join(f"{{'place': {i}, 'cell': {column.cell}}}" for i, column in enumerate(columns))
    found = duck.execute(
        f"SELECT place, {cells.kind_of('cell', options)} AS kind, count(*), min(cell), count_if(is_short)"
        f" FROM (SELECT unnest([{listed}], recursive := true), is_short FROM body) GROUP BY ALL"
    ).fetchall()
    for place, kind, count, example, _ in found:
        if kind:
            columns[place].counts[kind], columns[place].examples[kind] = count, example
    return sum(row[2] for row in found if row[0] == 0), sum(row[4] for row in found if row[0] == 0)
