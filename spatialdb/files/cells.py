"""Choosing each text column's type from all of its cells, in DuckDB's SQL."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from spatialdb.errors import BadData, a_few, note, warn
from spatialdb.files.dataset import plain_name
from spatialdb.files.options import ImportOptions

MARKERS = (
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "nd",
    "n.d.",
    "n/d",
    "nc",
    "ns",
    "n.s.",
    "s",
    "x",
    "c",
    ".",
    "..",
    "...",
    "…",
    "-",
    "\u2013",
    "\u2014",
    ":",
    "?",
)
SPACES = " \u00a0\u202f\u2009"
_GAP, _SIGN = f"[{SPACES}'\u2019]", "[-+\u2212]?"


def _number(mark: str, separator: str) -> str:
    whole = rf"(0|[1-9]\d*|[1-9]\d{{0,2}}(({_GAP}|{separator})\d{{3}})+)"
    return rf"{_SIGN}({whole}?{mark}\d+([eE][-+]?\d+)?|{whole}[eE][-+]\d+)"


# The first pattern that a cell matches is its kind. 1.234 and 1,234 have a meaning under either decimal mark.
_KINDS = {
    "integer": rf"{_SIGN}(0|[1-9]\d{{0,17}}|[1-9]\d{{0,2}}({_GAP}\d{{3}}){{1,5}})",
    "1.234": rf"{_SIGN}[1-9]\d{{0,2}}\.\d{{3}}",
    "1,234": rf"{_SIGN}[1-9]\d{{0,2}},\d{{3}}",
    "1e+05": rf"{_SIGN}\d[eE][-+]\d+",
    "0.5": _number(r"\.", ","),
    "0,5": _number(",", r"\."),
    "1,234,567": rf"{_SIGN}[1-9]\d{{0,2}}(,\d{{3}}){{2,5}}",
    "1.234.567": rf"{_SIGN}[1-9]\d{{0,2}}(\.\d{{3}}){{2,5}}",
    "digits": r"\d+",
    "DATE": r"\d{4}[-/]\d\d?[-/]\d\d?",
    "TIMESTAMP": r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?",
    "TIMESTAMPTZ": r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+]\d\d(:?\d\d)?)",
    "dmy": r"(1[3-9]|[23]\d)[-/]\d\d?[-/]\d{4}|\d\d?\.\d\d?\.\d{4}",
    "mdy": r"\d\d?[-/](1[3-9]|[23]\d)[-/]\d{4}",
    "dmy or mdy": r"\d\d?[-/]\d\d?[-/]\d{4}",
    "BOOLEAN": "(?i)true|false",
}
_CODES = "Kept as text, being codes: {} (--number)."
_WHOLE = {".": {"integer", "1,234", "1,234,567"}, ",": {"integer", "1.234", "1.234.567"}}
_NUMBERS = {".": _WHOLE["."] | {"1.234", "0.5", "1e+05"}, ",": _WHOLE[","] | {"1,234", "0,5", "1e+05"}}
_DATES = {order: {order, "dmy or mdy"} for order in ("dmy", "mdy")}


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _is_marker(cell: str, options: ImportOptions) -> str:
    markers = MARKERS if options.missing is None else options.missing
    return f"lower({cell}) IN ({', '.join(quoted(marker.lower()) for marker in ('', *markers))})"


def kind_of(cell: str, options: ImportOptions) -> str:
    cases = " ".join(
        f"WHEN regexp_full_match({cell}, {quoted(pattern)}) THEN {quoted(kind)}" for kind, pattern in _KINDS.items()
    )
    return f"CASE WHEN {cell} IS NULL THEN NULL WHEN {_is_marker(cell, options)} THEN 'marker' {cases} ELSE 'text' END"


@dataclass
class Column:
    name: str
    cell: str
    """The SQL for a trimmed cell, which is NULL if it is empty."""
    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    @property
    def kinds(self) -> set[str]:
        return set(self.counts) - {"marker"}

    def readings(self, conventions: Mapping[str, set[str]]) -> list[str]:
        return [name for name, allowed in conventions.items() if self.kinds and self.kinds <= allowed]

    def is_among(self, names: Sequence[str]) -> bool:
        return plain_name(self.name) in map(plain_name, names)


def _file_wide(columns: Sequence[Column], conventions: Mapping[str, set[str]]) -> str | None:
    """The convention that the columns which can be read in one way only agree on."""
    certain = {found[0] for column in columns if len(found := column.readings(conventions)) == 1}
    return certain.pop() if len(certain) == 1 else None


@dataclass
class Typist:
    columns: Sequence[Column]
    options: ImportOptions
    usual_point: bool
    """Whether 1.234 is a decimal, failing other evidence, as it is in a file of commas."""
    found: dict[str, list[str]] = field(default_factory=dict)

    def expressions(self) -> list[str]:
        typed = [self._typed(column) for column in self.columns]
        for finding, names in self.found.items():
            note(finding.format(a_few(names, 4)))
        return typed

    def _record(self, finding: str, what: str) -> None:
        self.found.setdefault(finding, []).append(what)

    def _typed(self, column: Column) -> str:
        if column.is_among(self.options.text):
            return self._text(column)
        value = f"CASE WHEN {_is_marker(column.cell, self.options)} THEN NULL ELSE {column.cell} END"
        cast = self._as_number(column, value) or self._as_date(column, value)
        if cast is None and column.kinds and column.kinds <= {"integer", "digits"}:
            self._record(_CODES, column.name)
            cast = value
        if cast is None:
            self._explain_text(column)
            return self._text(column)
        if "marker" in column.counts:
            self._record(
                "Read as missing: {} (--missing).",
                f"{column.counts['marker']} like {column.examples['marker']!r} in {column.name}",
            )
        return cast

    def _text(self, column: Column) -> str:
        if self.options.missing is None:
            return column.cell
        return f"CASE WHEN {_is_marker(column.cell, self.options)} THEN NULL ELSE {column.cell} END"

    def _explain_text(self, column: Column) -> None:
        numeric = (
            _NUMBERS[self.options.decimal]
            if self.options.decimal
            else max(_NUMBERS.values(), key=lambda kinds: sum(column.counts.get(k, 0) for k in kinds))
        )
        odd = [column.examples[kind] for kind in sorted(column.kinds - numeric - {"digits"})]
        if column.is_among(self.options.numbers):
            raise BadData(
                f"column {column.name!r} is not numeric: it holds {a_few(map(repr, odd)) or 'nothing'}",
                "Mend them, or list them as --missing.",
            )
        if odd and all(re.fullmatch(r"\d+[A-Z]\d*", example) for example in odd):
            self._record(_CODES, column.name)
        elif odd and 2 * sum(column.counts.get(kind, 0) for kind in numeric | {"digits"}) >= sum(
            column.counts[kind] for kind in column.kinds
        ):
            warn(f"Column {column.name!r} is kept as text because of {odd[0]!r} (--missing).")
        elif self.options.missing is None and column.examples.get("marker", "").lower() in (
            "na",
            "n/a",
            "#n/a",
            "null",
            "nd",
        ):
            self._record(
                "Kept as they are, in text columns: {} (--missing).", f"{column.examples['marker']!r} in {column.name}"
            )

    def _as_number(self, column: Column, value: str) -> str | None:
        kinds = column.kinds - ({"digits"} if column.is_among(self.options.numbers) else set())
        marks = [mark for mark in self.options.decimal or ".," if column.kinds and kinds <= _NUMBERS[mark]]
        if not marks:
            return None
        mark = marks[0]
        if len(marks) == 2 and (unsure := kinds & {"1.234", "1,234"}):
            mark = _file_wide(self.columns, _NUMBERS) or ("." if self.usual_point and unsure == {"1.234"} else "")
            if not mark:
                raise BadData(
                    f"{column.examples[max(unsure)]!r} in column {column.name!r} may be a decimal, or thousands",
                    "Name the decimal mark: --decimal , or --decimal .",
                )
        if mark == "," and kinds - {"integer"}:
            self._record("Decimal commas: {} (--decimal).", column.name)
        dropped = quoted("\u2212" + mark + (",." if mark == "." else ".,")[0] + SPACES + "'\u2019")
        return f"translate({value}, {dropped}, '-.')::{'BIGINT' if kinds <= _WHOLE[mark] else 'DOUBLE'}"

    def _as_date(self, column: Column, value: str) -> str | None:
        for sql_type, kinds in (
            ("DATE", {"DATE"}),
            ("TIMESTAMP", {"DATE", "TIMESTAMP"}),
            ("TIMESTAMPTZ", {"TIMESTAMPTZ"}),
            ("BOOLEAN", {"BOOLEAN"}),
        ):
            if column.kinds and column.kinds <= kinds:
                return f"({value})::{sql_type}"
        orders = column.readings(_DATES)
        if not orders:
            return None
        order = self.options.dates or (orders[0] if len(orders) == 1 else _file_wide(self.columns, _DATES))
        if order is None:
            raise BadData(
                f"{column.examples['dmy or mdy']!r} in {column.name!r} may be day-first or month-first",
                "Pass --dates dmy or --dates mdy.",
            )
        self._record(f"Dates with the {'day' if order == 'dmy' else 'month'} first: {{}} (--dates).", column.name)
        return f"strptime(translate({value}, '-.', '//'), '{'%d/%m/%Y' if order == 'dmy' else '%m/%d/%Y'}')::DATE"
