"""Files in and out."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from spatialdb.cli.common import Url, progress_bar, say


def import_file(
    file: Annotated[Path, typer.Argument(help="The file to read.")],
    table: Annotated[str, typer.Option(help="The table to make, with its schema if need be.")],
    id: Annotated[str | None, typer.Option(help="The column to make the primary key.")] = None,
    srid: Annotated[int | None, typer.Option(help="The SRID that the coordinates are in; 0 for plain units.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace the table if it exists.")] = False,
    layer: Annotated[str | None, typer.Option("--layer", "--sheet", help="The layer, sheet or file within.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's encoding, such as cp1252.")] = None,
    url: Url = None,
) -> None:
    """Make a table from a file."""
    from spatialdb.client import database_url
    from spatialdb.files import importer
    from spatialdb.files.options import ImportOptions

    options = ImportOptions(id=id, srid=srid, replace=replace, layer=layer, encoding=encoding)
    with progress_bar(file.name):
        loaded = importer.import_file(database_url(url), file, table, options)
    say(f"Imported {loaded.rows} rows into {loaded.table}.")


def report(
    names: Annotated[list[str], typer.Argument(help="The results and weights to report on.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The HTML file. By default <first name>.html.")
    ] = None,
    figures: Annotated[Path | None, typer.Option(help="A folder in which to save each picture too.")] = None,
    figure_format: Annotated[
        Literal["png", "svg"], typer.Option("--format", help="The format of those pictures.")
    ] = "png",
    title: Annotated[str | None, typer.Option(help="The page's title.")] = None,
    source: Annotated[str | None, typer.Option(help="The credit under each picture.")] = None,
    url: Url = None,
) -> None:
    """Write an HTML report, with maps, that opens offline."""
    from spatialdb.client import database_url
    from spatialdb.report.page import write_report

    output = output or Path(f"{names[0]}.html")
    with progress_bar("report"):
        write_report(
            database_url(url), names, output, figures=figures, figure_format=figure_format, title=title, source=source
        )
    print(output.absolute())
