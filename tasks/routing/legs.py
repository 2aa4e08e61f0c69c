"""Free-flow travel times for the four legs."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...data.config.inputs import Sites
from ...data.config.project import Config
from ...data.errors import InputError
from ...data.fetching.limits import MAX_PAIRS
from ...data.ingest.places.facilities import report_lost_vehicles
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.network import LEGS
from ...data.text import some_of
from ...models.arrays import Floats
from .graph import RoadGraph
from .straight import StraightLines, require_near

# A place is cut off when some street is this much nearer than the connected network.
_CUT_OFF_M = 250  # A judgement.


Network = RoadGraph | StraightLines


def network_of(config: Config, tables: Tables) -> Network:
    if config.travel.straight_line_kph is not None:
        return StraightLines(config.travel.straight_line_kph)
    if not tables.rows("road_edges"):
        raise InputError(
            "travel comes from matrices, which have no times for a new place. Add the site and its rows to "
            "them, or use roads or `travel.straight_line_kph`."
        )
    return RoadGraph(tables.frame("road_nodes"), tables.frame("road_edges"))


def route_legs(config: Config, network: Network, places: dict[str, pd.DataFrame]) -> Output:
    """`places` has the tables of the kinds `zone`, `site` and `hospital`."""
    _require_few_pairs(places)
    output, stops, snaps = Output(), {}, []
    for kind, frame in places.items():
        require_coordinates(frame, kind)
        stops[kind] = network.locate(frame["lon"], frame["lat"], config.roads.max_snap_m)
        if isinstance(network, RoadGraph):
            output.warnings += _check_snaps(network, frame, stops[kind], kind, config.roads.max_snap_m)
            snap = stops[kind][["osm_id", "lon", "lat"]].where(stops[kind]["usable"])
            ids, distance = frame[f"{kind}_id"].to_numpy(), stops[kind]["distance_m"]
            snaps.append(snap.assign(kind=kind, place_id=ids, distance_m=distance))
        elif kind != "zone":
            require_near(places["zone"], frame, kind, config.travel.max_straight_km)
    # Both legs that start at a site come from the same searches.
    zones = len(places["zone"])
    from_sites = network.routes(stops["site"], pd.concat([stops["zone"], stops["site"]]))
    routes = {
        "site_zone": [matrix[:, :zones] for matrix in from_sites],
        "site_site": [matrix[:, zones:] for matrix in from_sites],
        "zone_hospital": list(network.routes(stops["zone"], stops["hospital"])),
        "hospital_site": list(network.routes(stops["hospital"], stops["site"])),
    }
    output.tables["base_travel_times"] = pa.concat_tables(
        leg_rows(config, network, leg, places[leg.split("_")[0]], places[leg.split("_")[1]], *routes[leg])
        for leg in LEGS
    )
    if snaps:
        output.tables["road_snaps"] = pd.concat(snaps)
    return output


def _require_few_pairs(places: dict[str, pd.DataFrame]) -> None:
    size = {kind: len(frame) for kind, frame in places.items()}
    pairs = sum(size[origin] * size[end] for origin, end in (leg.split("_") for leg in LEGS))
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{size['zone']:,} zones and {size['site']:,} sites make {pairs:,} pairs, past the limit of "
            f"{MAX_PAIRS:,}. Use larger zones or fewer sites."
        )


def leg_rows(
    config: Config,
    network: Network,
    leg: str,
    origins: pd.DataFrame,
    ends: pd.DataFrame,
    minutes: Floats,
    metres: Floats,
) -> pa.Table:
    """Rows of `base_travel_times` for the routes between two tables of places."""
    kinds = leg.split("_")
    if "zone" in kinds:
        zones = origins if kinds[0] == "zone" else ends
        spread_m2 = config.travel.intrazonal * zones["area_km2"].fillna(0).to_numpy() * 1e6
        spread_m2 = spread_m2[:, None] if kinds[0] == "zone" else spread_m2[None, :]
        minutes = with_zone_size(minutes, metres, spread_m2, network.metres_per_min)
    row, column = np.indices(minutes.shape).reshape(2, -1)
    return pa.table(
        {
            "leg": pa.repeat(leg, minutes.size),
            "origin": pa.array(origins[f"{kinds[0]}_id"].tolist(), pa.string()).take(row),
            "destination": pa.array(ends[f"{kinds[1]}_id"].tolist(), pa.string()).take(column),
            "minutes": pa.array(minutes.ravel(), from_pandas=True),
        }
    )


def with_zone_size(minutes: Floats, metres: Floats, spread_m2: Floats, speed: float) -> Floats:
    """Drezner's sqrt(d² + c·A) at the route's own pace; a route of no length goes at `speed` m/min."""
    pace = np.divide(minutes, metres, out=np.full_like(minutes, 1 / speed), where=metres > 0)
    return np.sqrt(minutes**2 + spread_m2 * pace**2)


def _check_snaps(
    graph: RoadGraph, places: pd.DataFrame, stops: pd.DataFrame, kind: str, limit_m: float
) -> list[str]:
    ids, lon, lat = places[f"{kind}_id"], places["lon"], places["lat"]
    distance, far, warnings = stops["distance_m"].to_numpy(), ~stops["usable"].to_numpy(), []
    if far.sum() > len(places) / 2:
        swapped = lon.abs().max() <= 90 and graph.locate(lat, lon)["distance_m"].median() <= limit_m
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
    cut_off = ~far & (distance > _CUT_OFF_M)
    if cut_off.any():
        cut_off &= distance > graph.distance_to_any_road(lon, lat) + _CUT_OFF_M
    if cut_off.any():
        warnings.append(
            f"{cut_off.sum()} of the {kind}s lie on streets that the road file does not connect to the rest. "
            f"They use the nearest connected road, so their times may be too short: {some_of(ids[cut_off])}."
        )
    return warnings


def require_coordinates(places: pd.DataFrame, kind: str) -> None:
    missing = places["lon"].isna() | places["lat"].isna()
    if missing.any():
        raise InputError(
            f"travel on roads or straight lines needs coordinates, and these {kind}s have none: "
            f"{some_of(places[f'{kind}_id'][missing])}. Give [{kind}s] a `path` with coordinates (and `lon` "
            "and `lat` if they are not found), or give matrices under [travel]."
        )


def lost_vehicles(settings: Sites, sites: pd.DataFrame, travel: pa.Table) -> list[str]:
    """Refuses, or warns of, vehicles that stand today at a site from which no zone can be reached."""
    reaching = travel.filter((pc.field("leg") == "site_zone") & pc.field("minutes").is_valid())["origin"]
    lost = sites[(sites["current"] > 0) & ~sites["site_id"].isin(reaching.unique().to_pylist())]
    cause = "no zone can be reached from there. Correct the coordinates, the roads (`roads.max_snap_m`) or the matrix"
    return report_lost_vehicles(settings, dict(zip(lost["site_id"], lost["current"], strict=True)), cause)
