"""Free-flow times to the cells in which calls happened, and from them to the hospitals."""

import pandas as pd
import pyarrow as pa

from ...data.config.project import Config
from ...data.parquet import Tables
from .legs import Network, leg_rows, network_of


def time_call_places(config: Config, tables: Tables, places: pd.DataFrame) -> pa.Table:
    """Rows of `call_place_times`."""
    network = network_of(config, tables)
    from_sites = time_from_sites(config, network, tables.frame("sites"), places)
    to_hospitals = _leg(config, network, "zone_hospital", _as_zones(places), tables.frame("hospitals"))
    return pa.concat_tables([from_sites, to_hospitals])


def time_from_sites(config: Config, network: Network, sites: pd.DataFrame, places: pd.DataFrame) -> pa.Table:
    """The table's rows for these sites."""
    return _leg(config, network, "site_zone", sites, _as_zones(places))


def _as_zones(places: pd.DataFrame) -> pd.DataFrame:
    return places.assign(zone_id=places["place_id"])


def _leg(config: Config, network: Network, leg: str, origins: pd.DataFrame, ends: pd.DataFrame) -> pa.Table:
    stops = (network.locate(side["lon"], side["lat"], config.roads.max_snap_m) for side in (origins, ends))
    return leg_rows(config, network, leg, origins, ends, *network.routes(*stops))
