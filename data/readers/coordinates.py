"""Places in cells: two coordinates, `(lat, lon)`, WKT or a geometry, in any CRS."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
import shapely

from ..config.inputs import Input
from .formats.source import Batch
from .names import coordinate_pairs, location_columns
from .table import Table
from .values.cells import as_plain, as_text, each_distinct, flags, listing
from .values.numbers import parse_numbers

WGS84 = pyproj.CRS("EPSG:4326")
_LARGEST_PROJECTED = 1e7
_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_COMMA_NUMBER = r"[-+]?\d+,\d+"
_UNORDERED_FORMS = (
    rf"^[(\[]?\s*(?P<y>{_NUMBER})°?\s*[,; ]\s*(?P<x>{_NUMBER})°?\s*[)\]]?$",
    rf"^[(\[]?\s*(?P<y>{_COMMA_NUMBER})(?:\s*;\s*|,?\s+)(?P<x>{_COMMA_NUMBER})\s*[)\]]?$",
    rf"\(\s*(?P<y>{_NUMBER})\s*,\s*(?P<x>{_NUMBER})\s*\)$",  # after an address
)
_ORDERED_FORMS = (
    rf"(?i)^(?:SRID=\d+;)?POINT\s*Z?M?\s*\(\s*(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})(?:\s+{_NUMBER})*\s*\)$",
    rf"""["']coordinates["']:\s*\[\s*(?P<x>{_NUMBER})\s*,\s*(?P<y>{_NUMBER})""",
    rf"""["']lat\w*["']:\s*["']?(?P<y>{_NUMBER}).*["'](?:lon|lng)\w*["']:\s*["']?(?P<x>{_NUMBER})""",
    rf"""["'](?:lon|lng)\w*["']:\s*["']?(?P<x>{_NUMBER}).*["']lat\w*["']:\s*["']?(?P<y>{_NUMBER})""",
)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([-NSEW]?) ?{_PART} ?[°º]? ?(?:(?<=[°º ]){_PART} ?['′] ?(?:{_PART} ?(?:["″]|''))?)? ?([NSEW]?)"""
)


@dataclass
class Points:
    """NaN where a row has no usable point. A place at (0, 0) is a missing one."""

    lon: np.ndarray
    lat: np.ndarray
    unreadable: np.ndarray
    at_origin: np.ndarray
    shapes: np.ndarray | None = None
    """Geometries where the cells are not all points; the point is then one within each."""


def parse_locations(cells: pa.Array, *, projected: bool = False) -> Points:
    """Read whole places, in the file's own CRS. A bare pair is `(lat, lon)`, or `(x, y)` if `projected`."""
    if pa.types.is_binary(cells.type):
        shapes = shapely.from_wkb(cells.to_numpy(zero_copy_only=False), on_invalid="fix")
        return _from_shapes(shapes, flags(cells.is_valid()))
    texts = as_plain(as_text(cells))
    x, y = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    pending = np.flatnonzero(flags(texts.is_valid()))
    for form in (*_UNORDERED_FORMS, *_ORDERED_FORMS):
        if not len(pending):
            break
        match = pc.extract_regex(texts.take(pending), form)
        found = flags(match.is_valid())
        xs, ys = (parse_numbers(match.filter(found).field(axis), "degrees").values for axis in "xy")
        # No latitude passes 90, so a file of such pairs has the longitude first.
        if form in _UNORDERED_FORMS and len(ys) and (projected or np.median(np.abs(ys)) > 90):
            xs, ys = ys, xs
        x[pending[found]], y[pending[found]] = xs, ys
        pending = pending[~found]
    shapes = np.full(len(texts), None, object)
    shapes[pending] = [_shape(text) for text in texts.take(pending).to_pylist()]
    if shapely.is_geometry(shapes[pending]).any():
        shapes[~np.isnan(x)] = shapely.points(x, y)[~np.isnan(x)]
        return _from_shapes(shapes, flags(texts.is_valid()))
    return Points(x, y, np.isnan(x + y) & flags(texts.is_valid()), np.zeros(len(x), bool))


def _shape(text: str) -> shapely.Geometry | None:
    try:
        if text.startswith("{"):
            return shapely.from_geojson(text, on_invalid="ignore")
        if re.fullmatch(r"0[01][0-9A-Fa-f]{40,}", text):
            return shapely.from_wkb(text, on_invalid="ignore")
        return shapely.from_wkt(re.sub(r"^SRID=\d+;", "", text), on_invalid="fix")
    except (NotImplementedError, shapely.errors.ShapelyError):  # curves
        return None


def _only(shapes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.where(kept, shapes, np.array(None))


def _from_shapes(shapes: np.ndarray, filled: np.ndarray) -> Points:
    missing = shapely.is_missing(shapes)
    endless = ~missing & ~shapely.is_empty(shapes) & ~np.isfinite(shapely.length(shapes))
    unreadable = (filled & missing) | endless
    shapes = shapely.force_2d(_only(shapes, ~(shapely.is_empty(shapes) | unreadable)))
    simple = (shapely.get_type_id(shapes) <= 0).all()
    points = shapes if simple else shapely.point_on_surface(shapely.make_valid(shapes))
    x, y = shapely.get_x(points), shapely.get_y(points)
    return Points(x, y, unreadable, np.zeros(len(x), bool), None if simple else shapes)


def parse_angle(text: str) -> float | None:
    """Degrees written with a hemisphere, or with minutes and seconds."""
    if not (match := _ANGLE.fullmatch(text.upper())):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:4])
    sign = -1 if set(match[1] + match[5]) & set("-SW") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else None


class PlaceReader:
    """Reads one file's places as WGS 84. `columns` is empty if the file has none."""

    def __init__(self, table: Table, options: Input, *, key: str | None = None, guess: bool = True) -> None:
        self.table, self.swap, self._scale = table, options.swap_axes, options.coordinate_scale
        self.columns = self._find_columns(options, key or table.key, guess)
        self.crs = self._find_crs(options)
        if self.crs and self._served_crs():
            self.swap |= self.crs.axis_info[0].direction == "north"
        self._transformer = None
        if self.crs and not self.crs.equals(WGS84, ignore_axis_order=True):
            self._transformer = pyproj.Transformer.from_crs(self.crs, WGS84, always_xy=True)

    def _find_columns(self, options: Input, key: str, guess: bool) -> tuple[int, ...]:
        table = self.table
        if options.lon and options.lat:
            return table.find(options.lon, f"{key}.lon"), table.find(options.lat, f"{key}.lat")
        if options.lon or options.lat:
            raise table.error(f"only one of {key}.lon and {key}.lat is set. Set both.")
        if options.location:
            return (table.find(options.location, f"{key}.location"),)
        return guess_place_columns(table, key) if guess else ()

    def _served_crs(self) -> str | None:
        """It speaks of the geometry, which a CSV has as `x` and `y`, and of no other column."""
        names = [self.table.columns[column] for column in self.columns]
        is_geometry = self.columns == (self.table.source.geometry,) or names in (["x", "y"], ["wkt"])
        return self.table.source.served_crs if is_geometry else None

    def _find_crs(self, options: Input) -> pyproj.CRS | None:
        table = self.table
        stated = table.source.crs if self.columns == (table.source.geometry,) else None
        stated, crs = stated or self._served_crs(), None
        for name, origin in ((stated, "the file's CRS"), (options.crs, f"{table.key}.crs")):
            if name is None:
                continue
            try:
                earlier, crs = crs, pyproj.CRS(name)
                if not (crs.is_geographic or crs.is_projected):
                    raise pyproj.exceptions.CRSError(name)
            except pyproj.exceptions.CRSError:
                if name is stated and options.crs:
                    continue
                raise table.error(
                    f'{origin}, {listing([name])}, is not a known map CRS. Set {table.key}.crs, as in "EPSG:2227".'
                ) from None
            if earlier and not earlier.equals(crs, ignore_axis_order=True):
                table.warn(f"it states the CRS {earlier.name}, but {origin} ({crs.name}) was used.")
        return crs

    def read(self, batch: Batch) -> Points:
        projected = bool(self.crs and self.crs.is_projected)
        if len(self.columns) == 1:
            points = parse_locations(batch[self.columns[0]], projected=projected)
        else:
            (x, bad_x), (y, bad_y) = (self._axis(batch, column, projected) for column in self.columns)
            points = Points(x, y, bad_x | bad_y, np.zeros(len(x), bool))
        x, y = (points.lat, points.lon) if self.swap else (points.lon, points.lat)
        if self._scale != (1, 1):
            x, y = x * self._scale[0], y * self._scale[1]
        at_origin = (x == 0) & (y == 0)
        x, y = (np.where(at_origin | np.isnan(x + y), np.nan, axis) for axis in (x, y))
        self._check_range(batch, x, y, projected)
        lon, lat = self._to_wgs84(x, y)
        usable = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
        shapes = points.shapes
        if shapes is not None:
            step = -1 if self.swap else 1
            shapes = shapely.transform(
                _only(shapes, usable),
                lambda xy: np.column_stack(self._to_wgs84(*(xy[:, ::step] * self._scale).T)),
            )
        unreadable = points.unreadable | (~usable & ~np.isnan(x))
        return Points(
            np.where(usable, lon, np.nan), np.where(usable, lat, np.nan), unreadable, at_origin, shapes
        )

    def _to_wgs84(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._transformer is None:
            return x, y
        # As lists, because pyproj takes an array of one for a scalar.
        lon, lat = self._transformer.transform(*((x.tolist(), y.tolist()) if len(x) == 1 else (x, y)))
        return np.asarray(lon), np.asarray(lat)

    def _axis(self, batch: Batch, column: int, projected: bool) -> tuple[np.ndarray, np.ndarray]:
        numbers = self.table.numbers(batch, column, "measure" if projected else "degrees")
        values, odd = numbers.values, numbers.unreadable
        if odd.any() and not projected:
            angles = each_distinct(as_plain(as_text(batch[column].filter(odd))), parse_angle, pa.float64())
            values[odd] = angles.to_numpy(zero_copy_only=False)
        return values, odd & np.isnan(values)

    def _check_range(self, batch: Batch, x: np.ndarray, y: np.ndarray, projected: bool) -> None:
        """Refuse a file whose coordinates, on the whole, cannot be what its CRS says."""
        known = ~np.isnan(x)
        key = self.table.key
        degrees = (np.abs(x) <= 180) & (np.abs(y) <= 90)
        swapped = ~degrees & (np.abs(x) <= 90) & (np.abs(y) <= 180)
        if projected:
            checks = [
                (degrees | swapped, f"is in degrees, but the CRS is projected. Correct or remove {key}.crs.")
            ]
        else:
            undo = (
                f"Exchange lon and lat in the config, or set {key}.swap_axes = {str(not self.swap).lower()}."
            )
            crs = f'Set {key}.crs to the file\'s coordinate system, as in "EPSG:2227".'
            remedy = (not degrees[known].all() and _scaled_degrees(x, y, key)) or crs
            checks = [
                (swapped, f"has a latitude beyond 90, so the axes are swapped. {undo}"),
                (known & ~degrees, f"is not longitude and latitude. {remedy}"),
            ]
        for faulty, cause in checks:
            # A few placeholders such as -999 at the end of a file are no evidence against it.
            if faulty.sum() > known.sum() / 2 and (batch.rows[0] < 1000 or faulty.sum() > 100):
                at = int(np.flatnonzero(faulty)[0])
                raise self.table.error(
                    f"the point x={x[at]:.10g}, y={y[at]:.10g} {cause}", int(batch.rows[at])
                )
        if self.crs is None and self.table.source.lacks_crs:
            self.table.warn(
                f"it states no CRS, and was read as longitude and latitude. Set {key}.crs if not."
            )


def _scaled_degrees(x: np.ndarray, y: np.ndarray, key: str) -> str:
    """Advice for whole numbers that are too large for any projection, as dispatch systems store degrees."""
    known = ~np.isnan(x)
    if not known.any() or (x[known] % 1).any():
        return ""
    east, north = np.median(np.abs(x[known])), np.median(np.abs(y[known]))
    for digits, name in ((6, "millionths"), (7, "ten-millionths")):
        if max(east, north) > _LARGEST_PROJECTED and east <= 180 * 10**digits and north <= 90 * 10**digits:
            return (
                f"It looks like {name} of a degree. Set {key}.coordinate_scale = [1e-{digits}, 1e-{digits}], with a "
                f"minus before the first if west is written as positive. If it is projected, set {key}.crs instead."
            )
    return ""


def guess_place_columns(table: Table, key: str) -> tuple[int, ...]:
    """The geometry, else an obvious pair of coordinates, else a column that reads as places."""
    if table.source.geometry is not None:
        return (table.source.geometry,)
    whole: list[tuple[int, ...]] = []
    candidates = location_columns(table.columns)
    if candidates and (batch := next(table.source.read(candidates), None)):
        for column in candidates:
            points = parse_locations(batch[column].slice(0, 200))
            if points.shapes is not None and (shapely.get_dimensions(points.shapes) == 2).any():
                return (column,)
            if np.isfinite(points.lon).sum() > points.unreadable.sum():
                whole.append((column,))
    found = coordinate_pairs(table.columns) or whole
    if len(found) > 1:
        names = listing(table.columns[columns[0]] for columns in found)
        raise table.error(
            f"several columns could give the place: {names}. Set {key}.lon and lat, or location."
        )
    return found[0] if found else ()
