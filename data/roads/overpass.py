"""Downloads the roads around the zones from Overpass, as files that are then read like any others."""

import hashlib
import math
import tempfile
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ..config.inputs import Download
from ..config.network import Roads
from ..errors import InputError
from ..fetching.retry import PassingFailure, with_retries
from ..fetching.sources import describe
from ..fetching.transfer import Server, connect
from ..output import Output
from ..urls import redact
from .elements import PartialReply, json_elements, require_whole, xml_elements
from .files import DAMAGE, read_roads
from .speeds import CLASS_KPH
from .tags import ACCESS_KEYS

Box = tuple[float, float, float, float]
# The box is rounded outward to this step, so that a small change of zones keeps the cached download.
_STEP_DEGREES = 0.02
_MAX_SQUARE_DEGREES = 4
_TILE_DEGREES = 0.5
_QUERY_S = 180
_WAYS = (
    f'["highway"~"^({"|".join(CLASS_KPH)})$"]',
    '["highway"]["emergency"]',
    '["highway"]["service"="emergency_access"]',
    *(f'["highway"]["{key}"~"emergency"]' for key in ACCESS_KEYS),
    '["route"="ferry"]',
)


def area_around(zones: pd.DataFrame) -> Box:
    """West, south, east and north of the zones, with a margin for routes that leave them."""
    shapes = [*shapely.from_wkb(zones["geometry"].dropna()), *shapely.points(zones["lon"], zones["lat"])]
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
    settings: Roads, zones: pd.DataFrame, cache: Path, download: Download | None = None
) -> Output:
    download, name, files = download or Download(), redact(settings.overpass_url), []
    if "timeout_s" not in download.model_fields_set:
        download = download.model_copy(update={"timeout_s": _QUERY_S})  # it is silent while it works
    cache.mkdir(parents=True, exist_ok=True)
    with connect(settings.overpass_url, f"roads from {name}", download) as server:
        for box in _tiles(area_around(zones)):
            west, south, east, north = box
            ways = "".join(f"way{wanted}({south},{west},{north},{east});" for wanted in _WAYS)
            query = f"[out:json][timeout:{_QUERY_S}];({ways});(._;>;);out;"
            path = cache / f"{hashlib.sha256(f'{name} {query}'.encode()).hexdigest()[:24]}.json"
            if not path.exists() or _fault(path):
                try:
                    ask = partial(_ask, server, query, path)
                    with_retries(ask, f"roads could not be downloaded from {name}", download)
                except InputError as error:
                    raise InputError(f"{error} Or set `roads.path` to an extract.") from None
            files.append(describe(path, f"{name} {box}", "roads"))
    try:
        return read_roads(settings, files)
    except InputError:
        for file in files:  # such as a server that holds another part of the world
            file.path.unlink()
        raise


def _tiles(box: Box) -> list[Box]:
    """Small enough for a public server to answer in time."""
    columns, rows = (
        pairwise(np.linspace(low, high, math.ceil((high - low) / _TILE_DEGREES) + 1).round(4).tolist())
        for low, high in (box[::2], box[1::2])
    )
    return [(west, south, east, north) for (west, east), (south, north) in product(columns, rows)]


def _ask(server: Server, query: str, target: Path) -> None:
    path = server.url.path.rstrip("/").removesuffix("/interpreter") + "/interpreter"
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".part-") as folder:
        part = Path(folder) / target.name
        server.request(server.url.copy_with(path=path), part, form={"data": query})
        if cause := _fault(part):
            raise PassingFailure(cause)
        part.replace(target)


def _fault(path: Path) -> str | None:
    with path.open("rb") as stream:
        head = stream.peek(4096)
        try:
            for _ in require_whole((xml_elements if b"<osm" in head else json_elements)(stream)):
                pass
        except PartialReply as remark:
            return f'its reply is partial, with the remark "{remark}"'
        except DAMAGE:
            return "its reply is cut short, or is not map data"
    return None
