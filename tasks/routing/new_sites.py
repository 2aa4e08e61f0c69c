"""Sites that no file lists: those in the config, and those tried against a stored version."""

import pandas as pd
import pyarrow as pa

from ...data.config.inputs import Sites
from ...data.config.project import Config
from ...data.errors import InputError
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds
from .legs import Network, leg_rows, network_of, require_coordinates
from .straight import StraightLines, require_near


def extra_sites(settings: Sites, others: pd.DataFrame) -> pd.DataFrame:
    """Rows of `sites` for `sites.extra`, by name. They hold no vehicle today, and have no other figures."""
    rows = [
        {"site_id": name, "lon": site.lon, "lat": site.lat} for name, site in sorted(settings.extra.items())
    ]
    _require_new(list(settings.extra), others)
    return pd.DataFrame(rows).assign(current=0 if others["current"].notna().any() else None)


def time_new_sites(
    config: Config, tables: Tables, sites: pd.DataFrame, network: Network | None = None
) -> pa.Table:
    """The rows that `base_travel_times` would gain if `sites` (`site_id`, `lon`, `lat`) were in the project.

    Only the version's config and tables are read. A site too far from the roads has null times. To time
    many in turn, make the `network` once with `network_of`.
    """
    network = network or network_of(config, tables)
    places = {kind: tables.frame(f"{kind}s", [f"{kind}_id", "lon", "lat"]) for kind in ("site", "hospital")}
    places |= {"zone": tables.frame("zones", ["zone_id", "lon", "lat", "area_km2"]), "new": sites}
    _require_new(sites["site_id"].tolist(), places["site"])
    require_coordinates(sites, "site")
    if isinstance(network, StraightLines):
        require_near(places["zone"], sites, "site", config.travel.max_straight_km)
    reach_m = config.roads.max_snap_m
    located = {kind: network.locate(frame["lon"], frame["lat"], reach_m) for kind, frame in places.items()}
    pairs = (("new", "zone"), ("new", "site"), ("new", "new"), ("site", "new"), ("hospital", "new"))
    parts = []
    for origin, end in pairs:
        minutes, metres = network.routes(located[origin], located[end])
        leg = f"{origin}_{end}".replace("new", "site")
        parts.append(leg_rows(config, network, leg, places[origin], places[end], minutes, metres))
    return pa.concat_tables(parts)


def _require_new(names: list[str], others: pd.DataFrame) -> None:
    known = KnownIds(others["site_id"])
    for number, name in enumerate(names):
        if not name.strip() or known.place(name) >= 0 or name in names[:number]:
            raise InputError(
                f'a new site cannot be named "{name}": that is blank or taken. Give it another name.'
            )
