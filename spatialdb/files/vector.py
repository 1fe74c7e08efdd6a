"""Reading the formats of GDAL: GeoPackage, Shapefile, GeoJSON and MapInfo."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyogrio

from spatialdb.errors import BadArgument, BadData, note
from spatialdb.files.dataset import GEOMETRY, Dataset
from spatialdb.files.options import ImportOptions

SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".tab", ".mif", ".fgb", ".dbf")


def choose(names: Sequence[str], wanted: str | None, kind: str) -> str:
    """The layer, sheet or file that the user named, or the only one."""
    matches = [name for name in names if wanted is None or wanted in (name, Path(name).stem, Path(name).name)]
    if len(matches) != 1:
        problem = f"has {len(names)} {kind}s" if wanted is None else f"has no single {kind} {wanted!r}"
        raise BadArgument(f"the file {problem}", f"Choose with --layer, from: {', '.join(names) or 'none'}.")
    return matches[0]


@contextmanager
def read(path: Path, options: ImportOptions) -> Iterator[Dataset]:
    try:
        layer = choose([name for name, _ in pyogrio.list_layers(path)], options.layer, "layer")
        about = pyogrio.read_info(path, layer=layer, force_feature_count=True)
        encoding = options.encoding or _shapefile_encoding(path, about)
        # A GeoPackage's key is a column of its own, which may be the user's id.
        keeps_key = about["fid_column"] not in ("", "fid", "ogc_fid", *about["fields"]) or options.id == "fid"
        with pyogrio.open_arrow(path, layer=layer, encoding=encoding, use_pyarrow=True, return_fids=keeps_key) as (
            meta,
            reader,
        ):
            shapes = meta["geometry_name"] or "wkb_geometry"
            schema = pa.schema(
                [(GEOMETRY, pa.binary()) if f.name == shapes else (f.name, f.type) for f in reader.schema]
            )
            batches = (_unwrapped(batch, schema) for batch in reader)
            yield Dataset(schema, batches, about["features"], meta["crs"])
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile, OSError) as error:
        raise BadData(
            f"cannot read {path.name}: {error}", "Check that it is whole, with its companion files beside it."
        ) from None


def _unwrapped(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([getattr(column, "storage", column) for column in batch.columns], schema=schema)


def companion(path: Path, suffix: str) -> Path | None:
    return next(
        (found for found in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if found.exists()), None
    )


def _shapefile_encoding(path: Path, about: dict[str, str]) -> str | None:
    """Without a .cpg, the mark in the header is often a default that the text does not follow."""
    if about["driver"] != "ESRI Shapefile" or companion(path, ".cpg"):
        return None
    table = companion(path, ".dbf")
    if table is None:
        raise BadData(f"{path.name} has no .dbf beside it", "A Shapefile's attributes are in its .dbf: fetch it too.")
    content = table.read_bytes()
    records = content[int.from_bytes(content[8:10], "little") :]
    if records.isascii():
        return None
    try:
        records.decode("utf-8")
        encoding = "utf-8"
    except UnicodeDecodeError:
        encoding = "cp1252" if about["encoding"] in ("ISO-8859-1", "UTF-8") else about["encoding"]
    note(f"Encoding: {encoding} (--encoding).")
    return encoding
