"""Instances for the three study models: the fleet-sizing case, and seeded synthetic cities."""

import re
import tomllib

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from emsplan.tasks.city.city import City


def read_fleet_case(folder):
    """The city of `cases/fleet_sizing`, and its plan's parameters."""
    config = tomllib.loads((folder / "emsplan.toml").read_text())
    site_zone, zone_hospital = (
        pd.read_csv(folder / f"{leg}.csv").pivot(index="origin", columns="destination", values="minutes")
        for leg in ("site_zone", "zone_hospital")
    )
    people = pd.read_csv(folder / "zones.csv", index_col="zone").population[site_zone.columns]
    area_cost = pd.read_csv(folder / "sites.csv", index_col="site").area_cost[site_zone.index]
    city = City(
        list(site_zone.columns),
        list(site_zone.index),
        site_zone.to_numpy(),
        people.to_numpy(float),
        hospital_ids=list(zone_hospital.columns),
        zone_hospital=zone_hospital.to_numpy(),
        site_columns={"area_cost": area_cost.to_numpy()},
        estimates=config["estimates"],
        scenarios=pd.read_csv(folder / "scenarios.csv"),
    )
    return city, {key: value for key, value in config["plans"]["fleet"].items() if key != "model"}


def synthetic_city(zones, sites, seed=0, side_min=20.0, **estimates):
    """Places at random in a square, with unevenly spread calls and a fleet that is busy half the time."""
    rng = np.random.default_rng(seed)
    zone, site, hospital = (rng.random((count, 2)) * side_min for count in (zones, sites, 3))
    demand = rng.lognormal(0, 0.7, zones)
    estimates = {
        "calls_per_hour": 6.0,
        "service_min": 50.0,
        "vehicles": 10,
        "delay_min": 2.0,
        "on_scene_min": 15.0,
        "handover_min": 8.0,
        "advanced_share": 0.3,
    } | estimates
    return City(
        [f"z{i}" for i in range(zones)],
        [f"s{j}" for j in range(sites)],
        cdist(site, zone),
        demand / demand.sum() * estimates["calls_per_hour"],
        hospital_ids=["h0", "h1", "h2"],
        site_site=cdist(site, site),
        zone_hospital=cdist(zone, hospital),
        estimates=estimates,
    )


def awkward_minutes(rng, sites, zones):
    """Small whole numbers, so that there are ties and times exactly on a radius, and some unreachable pairs."""
    return np.where(rng.random((sites, zones)) < 0.1, np.inf, rng.integers(1, 10, (sites, zones)))


def suggestions(message):
    """The `key = number` settings that a message offers."""
    return {
        key: tomllib.loads(f"v = {value}")["v"] for key, value in re.findall(r"`(\w+) = ([\d.]+)`", message)
    }
