"""Finding the likely input files in a folder."""

import glob
import os
import re
from pathlib import Path

import shapely

from ..errors import InputError
from ..readers.formats.source import EmptyFileError
from ..readers.names import words
from .moments import guess_moments
from .places import population_columns
from .sample import open_sample

_ROADS = r".*\.(osm|pbf|graphml)(\.gz|\.bz2)?"
_TABLES = r".*\.(csv|tsv|txt|xlsx?|json|jsonl|ndjson|geojson|parquet|shp|gpkg|zip)(\.gz)?"
_NAMES = {
    "hospitals": r"hospital|بیمارستان",
    "sites": r"station|\bsites?\b|\bposts?\b|\bbases?\b|candidate|depot|ایستگاه|پایگاه",
}
_COUNTER = r"(?:\d|(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)"
_LEAST_CALLS = 20


def discover(folder: Path) -> dict[str, list[Path]]:
    """What is in the folder or one level down, by the input that each may be; the likeliest first.

    A dataset in several parts is given as its folder or as a glob.
    """
    found: dict[str, list[Path]] = {}
    inner = [path for path in _visible(folder) if path.is_dir() and path.name != "store"]
    tables = [path for path in inner if _is_table_in_parts(path)]
    series = [group for place in (folder, *inner) if place not in tables for group in _series(place)]
    for group in [*([path] for path in tables), *series]:
        if len(group) > 1 and _kind_of(pattern := _glob(group)) == "calls":
            found.setdefault("calls", []).append(pattern)
            continue
        for path in group:
            if kind := _kind_of(path):
                found.setdefault(kind, []).append(path)
    # A folder of logs alone is one log, however its files are named.
    for place in inner:
        logs, files = [path for path in found.get("calls", []) if path.parent == place], _files(place)
        if len(logs) > 1 and {file for log in logs for file in place.glob(log.name)} == set(files):
            found["calls"] = [*(path for path in found["calls"] if path not in logs), _glob(files)]
    # Of several maps, the largest is the likeliest to cover the whole city.
    found.get("roads", []).sort(key=lambda path: -path.stat().st_size)
    return found


def with_parts(path: Path) -> Path:
    """A folder of files that are not one Parquet table, as a glob."""
    return (
        _glob(files) if path.is_dir() and not _is_table_in_parts(path) and (files := _files(path)) else path
    )


def _visible(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*")) if not path.name.startswith((".", "~$", "_"))]


def _files(folder: Path) -> list[Path]:
    return [path for path in _visible(folder) if path.is_file() and re.fullmatch(_TABLES, path.name.lower())]


def _is_table_in_parts(folder: Path) -> bool:
    names = [path.name for path in _visible(folder)]
    return bool(names) and all(
        re.fullmatch(r"\w+=.*|(part|data_\d|\d|[0-9a-f]{8}).*\.parquet", name) for name in names
    )


def _series(folder: Path) -> list[list[Path]]:
    """The folder's files, with those together whose names differ only in a number or a date."""
    groups: dict[str, list[Path]] = {}
    for path in filter(Path.is_file, _visible(folder)):
        stem = re.sub(rf"(?:{_COUNTER}[-_. ]*)+", "#", path.name.lower().removesuffix(".gz"))
        groups.setdefault(stem, []).append(path)
    series = []
    for group in groups.values():
        is_exact = len(group) == len(list(folder.glob(_glob(group).name)))
        series += [group] if is_exact else [[path] for path in group]
    return series


def _glob(paths: list[Path]) -> Path:
    """Wide enough for the next file of the series too."""
    if len(paths) == 1:
        return paths[0]
    start = os.path.commonprefix([path.name for path in paths])  # noqa: RUF071 - of names
    end = os.path.commonprefix([path.name[len(start) :][::-1] for path in paths])[::-1]  # noqa: RUF071 - of names
    start = re.sub(rf"(?i)({_COUNTER}[-_. ]*)+$", "", start)
    digit = "[0-9]" if all(path.name[len(start)].isdecimal() for path in paths) else ""
    return paths[0].with_name(
        f"{glob.escape(start)}{digit}*{glob.escape(end[end.find('.') :] if '.' in end else '')}"
    )


def _kind_of(path: Path) -> str | None:
    try:
        return _kind(path)
    except EmptyFileError:
        return None
    except InputError:
        return "unreadable"


def _kind(path: Path) -> str | None:
    if re.fullmatch(_ROADS, path.name.lower()):
        return "roads"
    is_table = path.is_dir() or re.fullmatch(_TABLES, path.name.lower())
    if not is_table or re.search("readme|licen[cs]e|metadata|notes", path.name.lower()):
        return None
    with open_sample(path, "input") as sample:
        if sample.named("origin( id)?|from id") and sample.named("destination( id)?|to id"):
            return "matrices"
        name = words(path.name)
        logged = re.search(r"call|incident|dispatch|\blog\b", name) or len(sample.parts) > _LEAST_CALLS
        by_name = (kind for kind, word in _NAMES.items() if re.search(word, name))
        if not logged and (kind := next(by_name, None)):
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
