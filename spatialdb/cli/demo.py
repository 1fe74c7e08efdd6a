"""A real study, in SQL, on data that libpysal bundles."""

import sys
from importlib import resources, util
from pathlib import Path

from spatialdb.cli.common import Url, say

_TABLES = {"counties": ("G_utm.shp", "areakey", 26917), "deaths": ("SohoPeople.shp", None, 3857)}


def _bundled(name: str) -> Path:
    libpysal = util.find_spec("libpysal")
    assert libpysal and libpysal.origin
    return next((Path(libpysal.origin).parent / "examples").rglob(name))


def demo(url: Url = None) -> None:
    """Run a study of poverty in Georgia, and protect a grid of John Snow's cholera deaths."""
    from spatialdb.cli.study import run_study
    from spatialdb.client import Client, database_url
    from spatialdb.files.importer import import_file
    from spatialdb.files.options import ImportOptions
    from spatialdb.runner import local, registry
    from spatialdb.store.connection import configured_url, explained

    is_private = configured_url(url) is None
    if not is_private:
        registry.migrate(database_url(url))
    with Client(url) as client:
        with explained():
            client.connection.execute("CREATE SCHEMA IF NOT EXISTS spatialdb_demo")
        for table, (file, key, srid) in _TABLES.items():
            loaded = import_file(client.url, _bundled(file), f"spatialdb_demo.{table}", ImportOptions(id=key, srid=srid, replace=True))
            say(f"Imported {loaded.rows} rows into {loaded.table}.")
        run_study(client, resources.files("spatialdb.sql").joinpath("demo.sql").read_text(encoding="utf-8"), [])
    if is_private:
        local.start_worker()
    command = Path(sys.executable).with_name("spatialdb")
    opening = f"{command} local psql" if is_private else "psql \"$SPATIALDB_URL\", with `spatialdb worker` running"
    print(f"To go on in SQL with these tables: {opening}")
