"""What the commands share: options, tables and the progress bar."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from spatialdb import progress
from spatialdb.errors import SpatialdbNote, SpatialdbWarning

Url = Annotated[str | None, typer.Option(help="The database. By default SPATIALDB_URL, else the private local one.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for schedulers and scripts.")]


def say(message: str) -> None:
    """Remarks go to standard error, so that standard output holds results alone."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def remarks_shown() -> Iterator[None]:
    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, SpatialdbWarning | SpatialdbNote):
            say(f"{'WARNING: ' if category is SpatialdbWarning else ''}{message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


@contextmanager
def progress_bar(label: str) -> Iterator[None]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=1)
        with progress.listening(lambda fraction: bar.update(task, completed=fraction)):
            yield


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    text = "" if value is None else str(value).replace("\n", " ")
    return text if len(text) <= 100 else f"{text[:97]}..."


def print_rows(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As psql would, with seven significant digits."""
    rows = list(rows)
    numeric = [any(isinstance(row[place], int | float) for row in rows) for place in range(len(names))]
    lines = [list(names), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        cells = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        )
        print(" " + " | ".join(cells).rstrip())
        if number == 0:
            print("+".join("-" * (width + 2) for width in widths))
    print(flush=True)
