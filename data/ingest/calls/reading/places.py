"""One file's places, as coordinates and zones."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.calls import Calls
from ....readers.coordinates import PlaceReader, Points
from ....readers.formats.source import Batch
from ....readers.values.cells import flags, listing
from ..faults import ColumnWatch, Fault
from ..grid import Grid
from ..placing import ZoneFinder
from .columns import Columns

_NOT_PLACES = "are not coordinates. Check calls.columns.lon and lat, or location; an address cannot be used."
_SAME_POINT = 1e-5
"""Degrees: about a metre."""


@dataclass
class CallPlaces:
    lon: np.ndarray
    lat: np.ndarray
    zone_ids: pa.Array
    codes: pa.Array
    """The zone code as logged."""
    faults: np.ndarray


class CallPlaceReader:
    def __init__(self, columns: Columns, options: Calls, zones: ZoneFinder | Grid) -> None:
        table = columns.table
        self.table, self.zones, self.default_points = table, zones, options.default_points
        self.watch = ColumnWatch(table)
        named = {key: name for key in ("lon", "lat", "location") if (name := columns.name(key))}
        self.code = columns.one("zone_id")
        self.reader = PlaceReader(
            table, options.model_copy(update=named), key="calls.columns", guess=self.code is None
        )
        columns.used.update(self.reader.columns)
        self.example = ""
        """Of a row that could not be placed, with the remedy."""
        if not self.reader.columns and self.code is None:
            raise table.error(
                "the log gives no place for its calls. Set calls.columns.lon and lat, location, or zone_id; if it "
                f"has none of them, export it again with coordinates or a zone code. {table.describe_columns()}"
            )
        if isinstance(zones, ZoneFinder) and not zones.has_places and self.code is None:
            raise table.error(
                "its calls have only coordinates, and the zones have none. Set calls.columns.zone_id, or give "
                "zones with polygons or points."
            )

    def read(self, batch: Batch) -> CallPlaces:
        size = len(batch)
        nowhere, never = np.full(size, np.nan), np.zeros(size, bool)
        points = self.reader.read(batch) if self.reader.columns else Points(nowhere, nowhere, never, never)
        for lon, lat in self.default_points:
            there = (np.abs(points.lon - lon) < _SAME_POINT) & (np.abs(points.lat - lat) < _SAME_POINT)
            points.lon[there] = points.lat[there] = np.nan
        located = ~np.isnan(points.lon)
        if self.reader.columns:
            self.watch.note(
                batch, self.reader.columns[0], located | points.unreadable, points.unreadable, _NOT_PLACES
            )
        codes = pa.nulls(size, pa.string()) if self.code is None else self.table.ids(batch, self.code)
        unknown = never
        if isinstance(self.zones, Grid):
            zone_ids = self.zones.cell_ids(points.lon, points.lat)
        else:
            zones = self._by_coordinates(self.zones, points, batch)
            if self.code is not None:
                zones = np.where(zones < 0, self.zones.codes.places(codes), zones)
                unknown = (zones < 0) & flags(codes.is_valid()) & ~(located & self.zones.has_places)
                if unknown.any() and not self.example:
                    self.example = (
                        f"The log has codes such as {listing(pc.unique(codes.filter(unknown)).to_pylist()[:3])}, and "
                        f"the zones {listing(self.zones.codes.ids[:3])}. Check calls.columns.zone_id and zones.id."
                    )
            zone_ids = pa.DictionaryArray.from_arrays(
                pa.array(zones, pa.int32(), mask=zones < 0), self.zones.ids
            )
        faults = np.select(
            [flags(zone_ids.is_valid()), unknown, located, points.unreadable, points.at_origin],
            [Fault.NONE, Fault.UNKNOWN_ZONE, Fault.OUTSIDE, Fault.BAD_PLACE, Fault.AT_ORIGIN],
            Fault.NO_PLACE,
        )
        if points.at_origin.all() and self.code is None:
            self.example = (
                "If a column holds a zone code, such as a ZIP code, name it in calls.columns.zone_id."
            )
        return CallPlaces(points.lon, points.lat, zone_ids, codes, faults.astype(np.int8))

    def _by_coordinates(self, finder: ZoneFinder, points: Points, batch: Batch) -> np.ndarray:
        located = ~np.isnan(points.lon)
        if not finder.has_places or not located.any():
            return np.full(len(batch), -1)
        zones = finder.find(points.lon, points.lat)
        if (zones >= 0).sum() < located.sum() / 2:
            at = int((located & (zones < 0)).argmax())
            where = (
                f"The calls are near lon {points.lon[at]:.3f}, lat {points.lat[at]:.3f} and the zones near "
                f"lon {np.median(finder.lon):.3f}, lat {np.median(finder.lat):.3f}."
            )
            self.example = (
                f"{where} Check that they cover the same area, the signs, and calls.crs and zones.crs."
            )
            swapped = finder.find(points.lat, np.clip(points.lon, -90, 90)) >= 0
            if swapped.sum() > max((zones >= 0).sum(), located.sum() / 2):
                raise self.table.error(
                    f"longitude and latitude are swapped, here or in the zones. {where} Exchange lon and lat in "
                    "the config, or set swap_axes under [calls] or [zones].",
                    int(batch.rows[at]),
                )
        return zones
