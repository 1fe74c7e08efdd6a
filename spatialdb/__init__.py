"""Spatial statistics inside PostGIS."""

from typing import TYPE_CHECKING

from spatialdb.errors import SpatialdbError

if TYPE_CHECKING:
    from spatialdb.client import Client

__all__ = ["SpatialdbError", "__version__", "connect"]
__version__ = "0.1.0"


def connect(url: str | None = None) -> "Client":
    """Connect to `url`, else to SPATIALDB_URL, else to the private local database."""
    from spatialdb.client import Client

    return Client(url)
