"""Builds a plan's city from tables, the same way in a run and from a stored version."""

from dataclasses import replace

import numpy as np

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.parquet import Tables
from ..estimation.demand import whole_day_calls
from ..estimation.hospitals import zone_demand
from ..routing.matrices import leg_matrices, place_ids
from .city import City

CITY_SETTINGS = ("standards", "seed")
CITY_TABLES = (
    "zones",
    "sites",
    "hospitals",
    "estimates",
    "demand_rates",
    "hourly_rates",
    "daily_volumes",
    "group_sizes",
    "hospital_shares",
)
_SITE_COLUMNS = ["capacity", "cost", "area_cost", "reliability", "current"]


def load_city(config: Config, tables: Tables, travel: str = "travel_times") -> City:
    """The city on the planning days, weighted by its best measure of demand."""
    demand = zone_demand(tables)
    ids = place_ids(tables) | {"zone": demand.index.tolist()}
    sites = tables.frame("sites", _SITE_COLUMNS).astype(float)
    estimates = tables.frame("estimates").set_index("name")["value"].to_dict()
    hourly = tables.frame("hourly_rates")["calls_per_hour"].to_numpy()
    days = tables.frame("daily_volumes")
    daily = whole_day_calls(days[~days["held_out"]])
    hospital_shares = tables.frame("hospital_shares")["share"].to_numpy()
    return City(
        zone_ids=ids["zone"],
        site_ids=ids["site"],
        hospital_ids=ids["hospital"],
        **leg_matrices(tables.arrow(travel), ids),  # type: ignore[arg-type]
        weight=demand.to_numpy(dtype=float, copy=True),
        weight_unit=_demand_unit(tables, estimates),
        demand_share=(demand / demand.sum()).to_numpy(dtype=float, copy=True),
        site_columns={name: sites[name].to_numpy(copy=True) for name in sites if sites[name].notna().any()},
        estimates=estimates,
        group_sizes=tuple(tables.frame("group_sizes")["probability"]),
        hospital_shares=hospital_shares if len(hospital_shares) else None,
        hourly_profile=hourly / hourly.mean() if len(hourly) else None,
        daily_calls=daily if len(daily) else None,
        response_min=config.standards.response_min,
        treatment_min=config.standards.treatment_min,
        seed=config.seed,
    )


def _demand_unit(tables: Tables, estimates: dict[str, float]) -> str:
    if "calls_per_hour" in estimates:
        return "calls/h"
    has_people = tables.frame("zones", ["population"])["population"].sum() > 0
    return "people" if has_people else "zones"


def with_weight(city: City, weight: str | None, tables: Tables) -> City:
    if weight == "calls":
        if "calls_per_hour" not in city.estimates:
            raise InputError(
                'weight = "calls" needs a call log, or `calls_per_hour` under [zones] or [estimates].'
            )
        return replace(city, weight=city.calls_per_hour, weight_unit="calls/h")
    if weight == "population":
        people = tables.frame("zones", ["zone_id", "population"]).set_index("zone_id")["population"]
        if people.sum() <= 0:
            raise InputError(
                'weight = "population" needs a column with people in it: set `zones.population`.'
            )
        return replace(
            city, weight=np.nan_to_num(people[city.zone_ids].to_numpy(float)), weight_unit="people"
        )
    return city
