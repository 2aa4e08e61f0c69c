"""Candidate sites for a project that lists none."""

import numpy as np
import pandas as pd

from ...data.geometry import on_sphere
from ...data.output import Output
from .graph import RoadGraph
from .legs import Network, require_coordinates

_FEWEST, _MOST, _ZONES_PER_SITE = 40, 300, 10  # Judgements.


def generate_sites(network: Network, zones: pd.DataFrame, demand: pd.Series) -> Output:
    """Road nodes near demand: each next site goes to the zone with most demand x distance² to any so far.

    `demand` is by zone id; a zone that is not in it gets no site. With no roads, a site is its zone's centre.
    """
    zones = zones[zones["zone_id"].isin(demand.index)]
    require_coordinates(zones, "zone")
    weight = demand[zones["zone_id"]].to_numpy()
    points = on_sphere(zones["lon"], zones["lat"])
    chosen = [int(weight.argmax())]
    nearest = np.full(len(zones), np.inf)
    while len(chosen) < np.clip(len(zones) // _ZONES_PER_SITE, _FEWEST, _MOST):
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if (weight * nearest).max() <= 0:
            break
        chosen.append(int((weight * nearest).argmax()))
    spots = zones.iloc[sorted(chosen)]
    ids, where = "zone-" + spots["zone_id"], "zone centres"
    if isinstance(network, RoadGraph):
        spots = network.nodes.iloc[np.unique(network.nearest_nodes(spots["lon"], spots["lat"]))]
        spots = spots.drop_duplicates("osm_id")
        ids, where = "node-" + spots["osm_id"], "road nodes"
    sites = pd.DataFrame({"site_id": ids, "lon": spots["lon"], "lat": spots["lat"]})
    warning = (
        f"No sites were given, so {len(sites)} candidates were generated at {where} near demand. "
        "Nothing says that a station can be built there."
    )
    return Output({"sites": sites}, [warning])
