"""Finding the likely input files in a folder."""

import re
from pathlib import Path

import shapely

from ..errors import InputError
from ..readers.names import words
from .moments import guess_moments
from .places import population_columns
from .sample import open_sample

_ROADS = r".*\.(osm|pbf|graphml)(\.gz|\.bz2)?"
_TABLES = r".*\.(csv|tsv|txt|xlsx|json|jsonl|ndjson|geojson|parquet|shp|gpkg|zip)(\.gz)?"
_NAMES = {
    "hospitals": r"hospital|بیمارستان",
    "sites": r"station|\bsites?\b|\bposts?\b|\bbases?\b|candidate|depot|ایستگاه|پایگاه",
}
_LEAST_CALLS = 20


def discover(folder: Path) -> dict[str, list[Path]]:
    """Files in the folder or one level down, by the input that each may be; the likeliest first."""
    found: dict[str, list[Path]] = {}
    paths = [*sorted(folder.glob("*")), *sorted(folder.glob("*/*"))]
    for path in paths:
        parts = path.relative_to(folder).parts
        if path.is_file() and parts[0] != "store" and not any(part.startswith((".", "~$")) for part in parts):
            try:
                if kind := _kind(path):
                    found.setdefault(kind, []).append(path)
            except InputError:
                found.setdefault("unreadable", []).append(path)
    # Of several maps, the largest is the likeliest to cover the whole city.
    found.get("roads", []).sort(key=lambda path: -path.stat().st_size)
    return found


def _kind(path: Path) -> str | None:
    if re.fullmatch(_ROADS, path.name.lower()):
        return "roads"
    if not re.fullmatch(_TABLES, path.name.lower()) or re.search(
        "readme|licen[cs]e|metadata|notes", path.name.lower()
    ):
        return None
    with open_sample(path, "input") as sample:
        if sample.named("origin") and sample.named("destination") and sample.named("minutes"):
            return "matrices"
        name = words(path.name)
        logged = re.search(r"call|incident|dispatch|\blog\b", name)
        if not logged and (
            kind := next((kind for kind, word in _NAMES.items() if re.search(word, name)), None)
        ):
            return kind
        _, points, doubt = sample.place()
        if points is not None and points.shapes is not None:
            return "zones" if (shapely.get_dimensions(points.shapes) == 2).any() else None
        if (logged or len(sample.batch) >= _LEAST_CALLS) and "received" in guess_moments(sample).columns:
            return "calls"
        zonal = re.search(r"zone|tract|block|district", name)
        if population_columns(sample):
            return "zones" if points or doubt or "zone" in name else "population"
        return "zones" if zonal else None
