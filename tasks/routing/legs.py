"""Free-flow travel times for the four legs."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.fetching.limits import MAX_PAIRS
from ...data.output import Output
from ...data.schema.network import LEGS
from ...data.text import some_of
from .graph import RoadGraph

# A place is cut off when some street is this much nearer than the connected network.
_CUT_OFF_M = 250


def route_legs(config: Config, graph: RoadGraph, places: dict[str, pd.DataFrame]) -> Output:
    """`places` has the tables of the kinds `zone`, `site` and `hospital`."""
    size = require_few_pairs(places)
    output, nodes, snaps = Output(), {}, []
    for kind, frame in places.items():
        nodes[kind], distance = _snap(graph, frame, kind, config.roads.max_snap_m, output.warnings)
        osm_id = graph.nodes["osm_id"].reindex(nodes[kind]).to_numpy()
        snaps.append(
            pd.DataFrame(
                {"kind": kind, "place_id": frame[f"{kind}_id"], "osm_id": osm_id, "distance_m": distance}
            )
        )
    # Both legs that start at a site come from the same searches.
    from_sites = graph.routes(nodes["site"], np.concatenate([nodes["zone"], nodes["site"]]))
    routes = {
        "site_zone": [matrix[:, : size["zone"]] for matrix in from_sites],
        "site_site": [matrix[:, size["zone"] :] for matrix in from_sites],
        "zone_hospital": list(graph.routes(nodes["zone"], nodes["hospital"])),
        "hospital_site": list(graph.routes(nodes["hospital"], nodes["site"])),
    }
    output.tables["base_travel_times"] = travel_table(config, places, routes, graph.mean_metres_per_min)
    output.tables["road_snaps"] = pd.concat(snaps)
    return output


def require_few_pairs(places: dict[str, pd.DataFrame]) -> dict[str, int]:
    size = {kind: len(frame) for kind, frame in places.items()}
    pairs = sum(size[origin] * size[end] for origin, end in (leg.split("_") for leg in LEGS))
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{size['zone']:,} zones and {size['site']:,} sites make {pairs:,} pairs, past the limit of "
            f"{MAX_PAIRS:,}. Use larger zones or fewer sites."
        )
    return size


def travel_table(
    config: Config,
    places: dict[str, pd.DataFrame],
    routes: dict[str, list[NDArray[np.float64]]],
    speed: float,
) -> pa.Table:
    """`routes` has each leg's minutes and metres, and `speed` is the usual one in m/min."""
    minutes = {leg: route[0] for leg, route in routes.items()}
    spread_m2 = config.travel.intrazonal * places["zone"]["area_km2"].fillna(0).to_numpy() * 1e6
    for leg, spread in (("site_zone", spread_m2[None, :]), ("zone_hospital", spread_m2[:, None])):
        minutes[leg] = with_zone_size(routes[leg][0], routes[leg][1], spread, speed)
    return pa.concat_tables(_rows(leg, minutes[leg], places) for leg in LEGS)


def with_zone_size(
    minutes: NDArray[np.float64], metres: NDArray[np.float64], spread_m2: NDArray[np.float64], speed: float
) -> NDArray[np.float64]:
    """Drezner's sqrt(d² + c·A) at the route's own pace; a route of no length goes at `speed` m/min."""
    pace = np.divide(minutes, metres, out=np.full_like(minutes, 1 / speed), where=metres > 0)
    return np.sqrt(minutes**2 + spread_m2 * pace**2)


def _snap(
    graph: RoadGraph, places: pd.DataFrame, kind: str, limit_m: float, warnings: list[str]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    ids, lon, lat = places[f"{kind}_id"], places["lon"], places["lat"]
    require_coordinates(places, kind)
    node, distance = graph.snap(lon, lat)
    far = distance > limit_m
    if far.sum() > len(places) / 2:
        swapped = lon.abs().max() <= 90 and np.median(graph.snap(lat, lon)[1]) <= limit_m
        cause = (
            f"Their longitude and latitude are swapped: exchange `lon` and `lat` under [{kind}s]."
            if swapped
            else f"Are the roads of another city, or is `{kind}s.crs` wrong? If not, raise `roads.max_snap_m`."
        )
        raise InputError(
            f"{far.sum()} of {len(places)} {kind}s lie more than {limit_m:g} m from the roads "
            f"(median {np.median(distance) / 1000:,.1f} km). {cause}"
        )
    if far.any():
        warnings.append(
            f"{far.sum()} of the {kind}s lie more than {limit_m:g} m (`roads.max_snap_m`) from the connected "
            f"roads and are unreachable: {some_of(ids[far])}."
        )
    cut_off = ~far & (distance > graph.distance_to_any_road(lon, lat) + _CUT_OFF_M)
    if cut_off.any():
        warnings.append(
            f"{cut_off.sum()} of the {kind}s lie on streets that the road file does not connect to the rest. "
            f"They use the nearest connected road, so their times may be too short: {some_of(ids[cut_off])}."
        )
    return np.where(far, -1, node), distance


def require_coordinates(places: pd.DataFrame, kind: str) -> None:
    missing = places["lon"].isna() | places["lat"].isna()
    if missing.any():
        raise InputError(
            f"travel on roads or straight lines needs coordinates, and these {kind}s have none: "
            f"{some_of(places[f'{kind}_id'][missing])}. Give [{kind}s] a `path` with coordinates (and `lon` "
            "and `lat` if they are not found), or give matrices under [travel]."
        )


def _rows(leg: str, minutes: NDArray[np.float64], places: dict[str, pd.DataFrame]) -> pa.Table:
    origins, ends = (pa.array(places[kind][f"{kind}_id"].tolist(), pa.string()) for kind in leg.split("_"))
    row, column = np.indices(minutes.shape).reshape(2, -1)
    return pa.table(
        {
            "leg": pa.repeat(leg, minutes.size),
            "origin": origins.take(row),
            "destination": ends.take(column),
            "minutes": pa.array(minutes.ravel(), from_pandas=True),
        }
    )
