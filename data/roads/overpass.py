"""Downloads the roads around the zones through OSMnx."""

import hashlib
import math
from pathlib import Path

import pandas as pd
import shapely

from ..config.network import Roads
from ..errors import InputError
from ..fetching.sources import redact
from ..output import Output
from .builder import NetworkBuilder

# The box is rounded outward to this step, so that a small change of zones keeps the cached download.
_STEP_DEGREES = 0.02
_MAX_SQUARE_DEGREES = 4


def area_around(zones: pd.DataFrame) -> tuple[float, float, float, float]:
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


def download_roads(settings: Roads, zones: pd.DataFrame, cache: Path) -> Output:
    import osmnx  # Slow to import, and needed only here.

    box, server = area_around(zones), redact(settings.overpass_url)
    osmnx.settings.overpass_url = settings.overpass_url
    # Only the public servers have the status page that pacing reads.
    osmnx.settings.overpass_rate_limit = "overpass-api.de" in server
    osmnx.settings.doh_url_template = None
    osmnx.settings.cache_folder = cache
    try:
        graph = osmnx.graph_from_bbox(box, network_type="drive", simplify=False, retain_all=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"roads could not be downloaded from {server} ({type(error).__name__}). Try again, or set "
            "`roads.path` to an extract, or give matrices under [travel]."
        ) from None
    network = NetworkBuilder(settings)
    network.places = {str(node): (place["x"], place["y"]) for node, place in graph.nodes(data=True)}
    for tail, head, attributes in graph.edges(data=True):
        network.add_osmnx_edge(str(tail), str(head), attributes)
    output = network.finish(server)
    content = "".join(pd.DataFrame(output.tables[name]).to_csv() for name in ("road_nodes", "road_edges"))
    source = {
        "input": "roads",
        "source_file": f"{server} {box}",
        "sha256": hashlib.sha256(content.encode()).hexdigest(),
        "size_bytes": len(content),
    }
    output.tables["source_files"] = pd.DataFrame([source])
    return output
