"""The roads around the zones, as Overpass's replies, which are then read like any other road files."""

import hashlib
import math
import shutil
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ..config.inputs import Download
from ..config.network import CLASS_KPH, Roads
from ..digest import digest
from ..errors import InputError
from ..fetching.sources import describe
from ..openstreetmap.asking import Osmnx
from ..output import Output
from ..urls import redact
from .elements import PartialReply, json_elements, require_whole, xml_elements
from .files import DAMAGE, read_roads
from .tags import ACCESS_KEYS

Box = tuple[float, float, float, float]
# The box is rounded outward to this step, so that a small change of zones keeps the cached download.
_STEP_DEGREES = 0.02
_MAX_SQUARE_DEGREES = 4
_CLASSES, _FERRIES = f'["highway"~"^({"|".join(CLASS_KPH)})$"]', '["route"="ferry"]'
# OSMnx's own "drive" would leave out the ways that are open to emergency vehicles alone.
_FILTERS = (
    _CLASSES,
    '["highway"]["emergency"]',
    f'["highway"][~"^({"|".join(("service", *ACCESS_KEYS))})$"~"emergency"]',
    _FERRIES,
)
_LIST = "whole.txt"
"""Names a download's replies, once it has them all."""


def area_around(zones: pd.DataFrame, also: shapely.Geometry | None = None) -> Box:
    """West, south, east and north of the zones, with a margin for routes that leave them."""
    outlines = shapely.from_wkb(zones["geometry"].dropna())
    shapes = [*outlines, *shapely.points(zones["lon"], zones["lat"]), also]
    west, south, east, north = shapely.total_bounds(shapes) / _STEP_DEGREES
    steps = (math.floor(west - 0.5), math.floor(south - 0.5), math.ceil(east + 0.5), math.ceil(north + 0.5))
    west, south, east, north = (round(step * _STEP_DEGREES, 2) for step in steps)
    if (east - west) * (north - south) > _MAX_SQUARE_DEGREES:
        raise InputError(
            f"the zones span {east - west:.1f} by {north - south:.1f} degrees, too much to download roads "
            "for. Set `roads.path` to an extract."
        )
    return west, south, east, north


def download_roads(
    settings: Roads,
    zones: pd.DataFrame,
    cache: Path,
    download: Download | None = None,
    area: shapely.Geometry | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> Output:
    """They cover `area` too, in which there may be stations."""
    osmnx = Osmnx(settings.overpass_url, None, download or Download(), progress)
    name, box = redact(settings.overpass_url), area_around(zones, area)
    folder = cache / digest([name, box, _FILTERS])[:24]
    paths, warnings = _whole_download(folder), list[str]()
    if not paths and any(cache.glob("*.json")):
        paths = _cached_in_tiles(cache, name, box) or _cached_by_first_release(cache, box, osmnx, warnings)
    paths = paths or _download(folder, box, name, osmnx)
    files = [describe(path, f"{name} {box} part {number}", "roads") for number, path in enumerate(paths, 1)]
    try:
        output = read_roads(settings, files)
    except InputError:  # such as a server that holds another part of the world
        shutil.rmtree(folder, ignore_errors=True)
        raise
    output.warnings += warnings
    return output


def _download(folder: Path, box: Box, name: str, osmnx: Osmnx) -> list[Path]:
    for path in folder.glob("*.json"):
        if not _is_whole(path):
            path.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    osmnx.progress("asking Overpass, which can take minutes")
    try:
        failed = f"roads could not be downloaded from {name}"
        osmnx.ask("roads", failed, box=box, filters=_FILTERS, folder=str(folder))
    except InputError as error:
        with suppress(OSError):
            folder.rmdir()  # Whole replies stay for the next try.
        raise type(error)(f"{error} Or set `roads.path` to an extract.") from None
    paths = sorted(folder.glob("*.json"), key=lambda path: (-path.stat().st_size, path.name))
    (folder / _LIST).write_text("\n".join([*(path.name for path in paths), "end"]))
    return paths


def _whole_download(folder: Path) -> list[Path]:
    with suppress(OSError, ValueError):
        *names, last = (folder / _LIST).read_text().split()
        if last == "end" and all(_is_whole(folder / name) for name in names):
            return [folder / name for name in names]
    return []


def _is_whole(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            for _ in require_whole((xml_elements if b"<osm" in stream.peek(4096) else json_elements)(stream)):
                pass
    except (OSError, PartialReply, *DAMAGE):
        return False
    return True


def _cached_by_first_release(cache: Path, box: Box, osmnx: Osmnx, warnings: list[str]) -> list[Path]:
    failed = "the cached roads could not be read"
    paths = [Path(path) for path in osmnx.ask("cached_drive_network", failed, box=box, folder=str(cache))]
    if not paths or not all(map(_is_whole, paths)):
        return []
    warnings.append(
        "The roads are an early release's download, which lacks service roads, ferries and ways for emergency "
        "vehicles alone. To download them again, delete the store's cache/overpass and run with --force."
    )
    return paths


def _cached_in_tiles(cache: Path, name: str, box: Box) -> list[Path]:
    """Release bd1f934 named a file after its query for each half degree."""
    access = [f'["highway"]["{key}"~"emergency"]' for key in ACCESS_KEYS]
    filters = [*_FILTERS[:2], '["highway"]["service"="emergency_access"]', *access, _FERRIES]
    columns, rows = (
        pairwise(np.linspace(low, high, math.ceil((high - low) / 0.5) + 1).round(4).tolist())
        for low, high in (box[::2], box[1::2])
    )
    paths = []
    for (west, east), (south, north) in product(columns, rows):
        ways = "".join(f"way{wanted}({south},{west},{north},{east});" for wanted in filters)
        query = f"{name} [out:json][timeout:180];({ways});(._;>;);out;"
        paths.append(cache / f"{hashlib.sha256(query.encode()).hexdigest()[:24]}.json")
    return paths if all(map(_is_whole, paths)) else []
