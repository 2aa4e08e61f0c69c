"""Free-flow times to the cells in which calls happened, and from them to the hospitals."""

import pandas as pd
import pyarrow as pa

from ...data.config.project import Config
from ...data.parquet import Tables
from .legs import Network, leg_rows, network_of


def time_call_places(config: Config, tables: Tables, places: pd.DataFrame) -> pa.Table:
    """Rows of `call_place_times`."""
    network = network_of(config, tables)
    cells = _as_zones(places)
    return pa.concat_tables(
        [
            _leg(config, network, "site_zone", tables.frame("sites"), cells),
            _leg(config, network, "zone_hospital", cells, tables.frame("hospitals")),
        ]
    )


def time_from_new_sites(
    config: Config, network: Network, sites: pd.DataFrame, places: pd.DataFrame
) -> pa.Table:
    """The rows that the table would gain with these sites."""
    return _leg(config, network, "site_zone", sites, _as_zones(places))


def _as_zones(places: pd.DataFrame) -> pd.DataFrame:
    return places.assign(zone_id=places["place_id"])


def _leg(config: Config, network: Network, leg: str, origins: pd.DataFrame, ends: pd.DataFrame) -> pa.Table:
    stops = (network.locate(side["lon"], side["lat"], config.roads.max_snap_m) for side in (origins, ends))
    return leg_rows(config, network, leg, origins, ends, *network.routes(*stops))
