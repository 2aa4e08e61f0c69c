"""Demand zones: polygons with their centroids and areas, points, or ids alone."""

import numpy as np
import pandas as pd
import shapely

from ...config.project import Config
from ...errors import InputError
from ...geometry import LocalPlane
from ...output import Output, SourceFile
from ...readers.values.cells import listing
from ..ledger import Ledger
from .placeholders import blank_high_codes
from .population import join_population
from .rows import Figure, read_places


def ingest_zones(config: Config, files: list[SourceFile], population_files: list[SourceFile]) -> Output:
    options, ledger = config.zones, Ledger()
    own_population = None if options.population_table else options.population
    figures = {
        "population": Figure(own_population, "count"),
        "calls_per_hour": Figure(options.calls_per_hour),
        "future_population": Figure(config.conditions.population, "count", key="conditions.population"),
    }
    zones, _ = read_places("zone", options, files, figures, ledger)
    if zones["lon"].isna().all() and config.travel.site_zone is None:
        raise InputError(
            f"{files[0].name}: the zones have no geometry or coordinates. Set zones.lon and zones.lat or "
            "zones.location, or give travel times as travel.site_zone."
        )
    if options.population_table:
        zones = join_population(
            zones, options.population_table, population_files, ledger, options.placeholders
        )
        if options.placeholders is None:
            ledger.warnings += blank_high_codes(zones, ["population"], "zone", "zones")
    for name in (name for name in figures if name in zones):
        blank = zones[name].isna()
        table = options.population_table if name == "population" else None
        if blank.mean() > max(0.5, table.max_unmatched_share if table else 0):
            raise InputError(
                f"{files[0].name}: {blank.sum():,} of {len(zones):,} zones have no {name}. Fill it in (0 for "
                "none), name another column, or leave those zones out with zones.keep."
            )
        if blank.any() and name == "future_population":
            ledger.warnings.append(
                f"zones: {listing(zones['zone_id'][blank])} have no projection, and keep their size."
            )
            zones[name] = zones[name].fillna(zones["population"])
        elif blank.any():
            ledger.warnings.append(
                f"zones: {listing(zones['zone_id'][blank])} have no {name}, which counts as 0."
            )
        zones[name] = zones[name].fillna(0)
    return ledger.output(zones=_measured(zones, ledger).drop(columns="shape"))


def _measured(zones: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Give each polygon its area, and a centre that lies within it."""
    shapes = zones["shape"].to_numpy()
    dimensions = shapely.get_dimensions(shapes)
    if (dimensions == 1).any():
        line = zones[dimensions == 1].iloc[0]
        raise InputError(
            f"{line['source_file']}, data row {line['source_row']}: the zone is a line. Give polygons or points."
        )
    is_polygon = dimensions == 2
    if not is_polygon.any():
        return zones
    polygons = _repaired(zones[is_polygon], ledger)
    plane = LocalPlane(zones["lon"].to_numpy(), zones["lat"].to_numpy())
    flat = plane.project(polygons)
    centres = plane.project(shapely.centroid(flat), inverse=True)
    outside = ~shapely.contains(polygons, centres)
    centres[outside] = shapely.point_on_surface(polygons[outside])
    # A millimetre is finer than any survey, and coarser than the noise of projecting.
    zones.loc[is_polygon, ["lon", "lat"]] = shapely.get_coordinates(centres).round(8)
    zones.loc[is_polygon, "area_km2"] = (shapely.area(flat) / 1e6).round(8)
    geometry = np.full(len(zones), None, object)
    geometry[is_polygon] = shapely.to_wkb(shapely.normalize(polygons))
    return zones.assign(geometry=geometry)


def _repaired(zones: pd.DataFrame, ledger: Ledger) -> np.ndarray:
    polygons = zones["shape"].to_numpy().copy()
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = shapely.make_valid(polygons[invalid], method="structure", keep_collapsed=False)
    if (flat := ~(shapely.area(polygons) > 0)).any():
        zone = zones[flat].iloc[0]
        raise InputError(
            f"{zone['source_file']}, data row {zone['source_row']}: the polygon has no area. Redraw it."
        )
    if invalid.any():
        ledger.warnings.append(
            f"zones: the polygons of {listing(zones['zone_id'][invalid])} were invalid, and were repaired."
        )
    for place in np.flatnonzero(shapely.get_type_id(polygons) != shapely.GeometryType.POLYGON):
        parts = shapely.get_parts(shapely.get_parts(polygons[place]))
        parts = parts[shapely.get_dimensions(parts) == 2]
        polygons[place] = parts[0] if len(parts) == 1 else shapely.union_all(parts)
    return polygons
