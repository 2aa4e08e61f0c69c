"""Builds the simulator's map from a version's tables."""

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...models.arrays import Floats
from ...models.drive_time.by_place import SpeedMap
from ...models.simulation import Curve, Travel
from ..routing.matrices import leg_matrices
from .network import Network

NETWORK_TABLES = ("base_travel_times", "call_places", "call_place_times", "place_speeds", "station_turnouts")


def read_network(
    tables: Tables, ids: dict[str, list[str]], legs: dict[str, Floats | None], curve: Curve
) -> Network:
    """`legs` are the free-flow matrices between these ids, to and from the zones' centres."""
    points = {kind: _points(tables, kind, ids[kind]) for kind in ids}
    places = _places(tables, ids["zone"], points["zone"])
    zone_of = places["zone"].to_numpy()
    if tables.rows("call_places"):
        legs = _legs_by_place(tables, ids, legs, places)
    factors = tables.frame("station_turnouts").set_index("site_id")["factor"]
    network = Network(
        ids,
        Travel(**legs, curve=curve),  # type: ignore[arg-type]
        zone_of,
        places["calls"].to_numpy(float),
        points | {"zone": places[["lon", "lat"]].to_numpy(float)},
        factors.reindex(ids["site"]).fillna(1).to_numpy(float),
    )
    return network.with_speeds(_read_speeds(tables))


def _points(tables: Tables, kind: str, ids: list[str]) -> Floats:
    rows = tables.frame(f"{kind}s", [f"{kind}_id", "lon", "lat"]).set_index(f"{kind}_id")
    return rows.loc[ids, ["lon", "lat"]].to_numpy(float)


def _places(tables: Tables, zone_ids: list[str], centres: Floats) -> pd.DataFrame:
    """The cells, and the centre of each zone that has none, in order of zone."""
    cells = tables.frame("call_places")
    cells["zone"] = pd.Index(zone_ids, dtype=str).get_indexer(cells["zone_id"])
    others = np.setdiff1d(np.arange(len(zone_ids)), cells["zone"])
    zones = pd.DataFrame({"zone": others, "lon": centres[others, 0], "lat": centres[others, 1], "calls": 1})
    return pd.concat([cells[cells["zone"] >= 0], zones]).sort_values("zone", kind="stable", ignore_index=True)


def _legs_by_place(
    tables: Tables, ids: dict[str, list[str]], legs: dict[str, Floats | None], places: pd.DataFrame
) -> dict[str, Floats | None]:
    """A cell is reached if its zone is. One that is off the roads takes its zone's times."""
    is_cell = places["place_id"].notna().to_numpy()
    cell_ids = places.loc[is_cell, "place_id"].tolist()
    cell_legs = leg_matrices(tables.arrow("call_place_times"), ids | {"zone": cell_ids})

    def by_place(by_zone: Floats, by_cell: Floats) -> Floats:
        minutes = by_zone[:, places["zone"]]
        minutes[:, is_cell] = np.where(
            np.isfinite(minutes[:, is_cell] + by_cell), by_cell, minutes[:, is_cell]
        )
        return minutes

    assert legs["site_zone"] is not None
    found = legs | {"site_zone": by_place(legs["site_zone"], cell_legs["site_zone"])}
    if (to_hospital := legs.get("zone_hospital")) is not None:
        found["zone_hospital"] = by_place(to_hospital.T, cell_legs["zone_hospital"].T).T
    return found


def _read_speeds(tables: Tables) -> SpeedMap | None:
    if not tables.rows("place_speeds"):
        return None
    grid = tables.frame("place_speeds").pivot(index="lon", columns="lat", values="factor")
    return SpeedMap(grid.index.to_numpy(), grid.columns.to_numpy(), np.log(grid.to_numpy()))


def speed_rows(speeds: SpeedMap) -> pd.DataFrame:
    lon, lat = np.meshgrid(speeds.lon, speeds.lat, indexing="ij")
    return pd.DataFrame(
        {"lon": lon.ravel(), "lat": lat.ravel(), "factor": np.exp(speeds.log_factors).ravel()}
    )
