"""The plane, in metres, on which a run measures distances."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
import shapely

from spatialdb.errors import BadArgument, BadData, note, warn
from spatialdb.methods.arrays import Array, Floats

_EUROPE = shapely.box(-32, 27, 45, 72)
_EARTH_RADIUS = 6_371_000


@dataclass
class Plane:
    """Projects every input to one plane, and result shapes back to `srid`."""

    srid: int
    extent: Sequence[float]
    crs_of: Callable[[int], pyproj.CRS]
    as_given: bool = False

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """None for plain planar units."""
        if self.srid == 0 or self.as_given:
            return None
        crs = self.crs_of(self.srid)
        return self._local_projection(crs) if crs.is_geographic else crs

    @cached_property
    def metres_per_unit(self) -> float:
        return float(self.crs.axis_info[0].unit_conversion_factor) if self.crs else 1.0

    def _local_projection(self, crs: pyproj.CRS) -> pyproj.CRS:
        west, south, east, north = self.extent
        # Data on both sides of the antimeridian look as if they spanned the globe.
        longitude = 180 if west < -150 and east > 150 else (west + east) / 2
        latitude = (south + north) / 2
        note(f"Longitudes and latitudes were projected, azimuthal equidistant about ({longitude:.4f}, {latitude:.4f}).")
        conversion = pyproj.crs.coordinate_operation.AzimuthalEquidistantConversion(latitude, longitude)
        return pyproj.crs.ProjectedCRS(conversion, geodetic_crs=crs)

    def to_metres(self, points: Floats, srid: int, argument: str) -> Floats:
        if (srid == 0) != (self.srid == 0):
            raise BadData(
                f"{argument} has SRID {srid}, which cannot be brought to SRID {self.srid}",
                "Give every input its true SRID with ST_SetSRID.",
            )
        if self.crs is None:
            return points
        if self.crs != self.crs_of(srid):
            points = _transformed(points, self.crs_of(srid), self.crs)
            if not np.isfinite(points).all():
                raise BadData(f"{argument} has coordinates that cannot be projected", "Check its SRID.")
            self._warn_of_distortion(points)
        return points * self.metres_per_unit

    def _warn_of_distortion(self, points: Floats) -> None:
        if self.crs_of(self.srid).is_geographic:
            angle = min(np.hypot(*points.T).max() / _EARTH_RADIUS, 3)
            if (error := angle / math.sin(angle) - 1 if angle else 0) > 0.01:
                warn(f"The area is so wide that distances on the plane are up to {error:.0%} too long.")

    def in_degrees(self, points: Floats, srid: int) -> Floats | None:
        if srid == 0 or not self.crs_of(srid).is_geographic:
            return None
        return points if srid == 4326 else _transformed(points, self.crs_of(srid), self.crs_of(4326))

    def from_metres(self, points: Floats) -> Floats:
        points = points / self.metres_per_unit
        if self.crs is None or self.crs == self.crs_of(self.srid):
            return points
        return _transformed(points, self.crs, self.crs_of(self.srid))

    def restore(self, shapes: Array) -> Array:
        return np.asarray(shapely.transform(shapes, self.from_metres))

    def for_grid(self, chosen: int | None) -> "Plane":
        """A plane with an SRID of its own, in which cells are squares."""
        if chosen is None:
            if self.srid == 0 or not self.crs_of(self.srid).is_geographic:
                return self
            area = shapely.box(*self.extent)
            longitude, latitude = area.centroid.x, area.centroid.y
            utm = (32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60
            chosen = 3035 if _EUROPE.covers(area) else utm
            note(f"Longitudes and latitudes were projected to EPSG:{chosen}.")
        elif chosen and self.crs_of(chosen).is_geographic:
            raise BadArgument(f"SRID {chosen} is in degrees", "A grid needs a projection, such as 3035 in Europe.")
        return Plane(chosen, (), self.crs_of)


def _transformed(points: Floats, source: pyproj.CRS, target: pyproj.CRS) -> Floats:
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(points[:, 0].copy(), points[:, 1].copy()))
