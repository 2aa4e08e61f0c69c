"""An area by its name, and the stations and hospitals in it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..digest import digest
from ..errors import InputError
from ..fetching.sources import describe
from ..geometry import on_sphere
from ..output import Output, SourceFile
from ..urls import redact
from .asking import Osmnx

AREA = "area"
"""A table that passes between steps: one row, with the `geometry` of `area.place`."""
_STATIONS = {
    "ambulance": {"emergency": "ambulance_station"},
    "fire": {"amenity": "fire_station"},
    "police": {"amenity": "police"},
}
_FEWEST_INSIDE, _NOTABLE_OUTSIDE = 0.1, 0.05  # Shares of the calls or zones. Judgements.
_SAME_PLACE_M = 150  # A judgement.


def find_area(place: str, zones: pd.DataFrame, calls: pd.DataFrame, cache: Path, osmnx: Osmnx) -> Output:
    """`calls` has `lon` and `lat`. They, or else the zones, show whether the name found the right place."""
    server = redact(osmnx.nominatim_url or "Nominatim")
    path = cache / f"place-{digest([server, place])[:24]}.json"
    found = _cached(
        path, lambda: osmnx.ask("place", f"`area.place` could not be looked up on {server}", name=place)
    )
    boundary = shapely.make_valid(shapely.from_wkt(found["boundary"]))
    points, what = (calls.dropna(), "calls") if calls["lon"].notna().any() else (zones, "zones")
    inside = shapely.intersects_xy(boundary, points["lon"], points["lat"]).mean()
    named = f"`area.place` is {found['name']}"
    if inside < _FEWEST_INSIDE:
        raise InputError(
            f"{named}, which holds only {inside:.0%} of the {what}. Name the place that they lie in, with its region "
            "and country. To plan for a part of it, give [zones]."
        )
    output = Output({"source_files": pd.DataFrame(describe(path, f"{server}: {place}", AREA).records(AREA))})
    if 1 - inside > _NOTABLE_OUTSIDE:
        output.warnings.append(
            f"{named}, and {1 - inside:.0%} of the {what} lie outside it. They are planned for all the same, but "
            "stations and hospitals are looked for only inside it."
        )
    # A city's far islands would call for the roads of a whole sea.
    parts = shapely.get_parts(boundary)
    near = shapely.intersects(parts, shapely.multipoints(points[["lon", "lat"]].to_numpy()).envelope)
    area = shapely.union_all(parts[near & (shapely.get_dimensions(parts) == 2)])
    output.tables[AREA] = pd.DataFrame({"geometry": [area.wkb]})
    return output


def download_facilities(
    key: str, kind: bool | str, area: shapely.Geometry, cache: Path, osmnx: Osmnx
) -> tuple[SourceFile, str]:
    """The `sites` or `hospitals` in the area as a file, and a warning of what such a list cannot say."""
    station_kind = "ambulance" if kind is True else str(kind)
    tags = {"amenity": "hospital"} if key == "hospitals" else _STATIONS[station_kind]
    server, tag = redact(osmnx.overpass_url), "=".join(*tags.items())

    def download() -> list[dict[str, Any]]:
        failed = f"`{key}.osm` could not be downloaded from {server}"
        found = pd.DataFrame(osmnx.ask("features", failed, area=area.wkt, tags=tags))
        if key == "hospitals" and len(found):
            found = _taking_emergencies(found)
        if found.empty:
            raise InputError(
                f"`{key}.osm`: OpenStreetMap has no usable {tag} in the area. Name a larger `area.place`, or "
                f"remove `{key}.osm` and give `{key}.path`."
            )
        return _named(_distinct(found)).to_dict("records")

    path = cache / f"{key}-{digest([server, tag, area.wkt])[:24]}.json"
    count = len(_cached(path, download))
    lacks = "which of them take your patients" if key == "hospitals" else "which are yours, or staffed"
    warning = (
        f"{count} {key} were taken from OpenStreetMap ({tag}, © OpenStreetMap contributors). It may lack some, and "
        f"does not say {lacks}. Check the table `{key}`, and narrow it with `{key}.keep`."
    )
    return describe(path, f"{server}: {tag}", f"{key}.osm"), warning


def _cached(path: Path, download: Callable[[], Any]) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        content = download()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, indent=1))
    return content


def _taking_emergencies(hospitals: pd.DataFrame) -> pd.DataFrame:
    """Where mappers have marked the emergency departments, the rest are mostly clinics."""
    marked = hospitals["emergency"] == "yes"
    return hospitals[marked if marked.any() else hospitals["emergency"] != "no"]


def _distinct(places: pd.DataFrame) -> pd.DataFrame:
    """One station is often mapped twice, as a point and as a building."""
    places = places.sort_values(["name", "osm_id"], key=lambda texts: texts.replace("", "\U0010ffff"))
    points, names = on_sphere(places["lon"], places["lat"]), places["name"].to_numpy()
    repeats = np.zeros(len(places), bool)
    for row, name in enumerate(names):
        near = np.linalg.norm(points[:row] - points[row], axis=1) < _SAME_PLACE_M
        repeats[row] = (near & ((names[:row] == name) | (name == ""))).any()
    return places[~repeats]


def _named(places: pd.DataFrame) -> pd.DataFrame:
    names = places["name"]
    ids = names.where(~names.duplicated(keep=False), names + " (" + places["osm_id"] + ")")
    return places.assign(id=ids.where(names != "", places["osm_id"]))[["id", *places.columns]]
