"""A small project for each study. Mashhad's has the paper's own figures, and the others are synthetic."""

from ..config.calls import MOMENTS
from ..config.load import FILE_NAME
from .log import Row, as_csv
from .plain_town import KPH, PlainTown

_SYNTHETIC = "A synthetic town at the size of the {} study. Nothing in it is real."
_QUICK = """
[evaluate]
levers = false
replications = 3
holdout_days = {holdout}

[stress."10% more calls"]
calls_factor = 1.1
"""
_TOWN = f"""timezone = "UTC"
zones = {{ path = "zones.geojson", id = "zone", population = "people" }}
sites = {{ path = "sites.csv", id = "name", current = "today", area_cost = "area_cost" }}
travel.straight_line_kph = {KPH}
"""
_LOG = """hospitals = { path = "hospitals.csv", id = "name" }
fleet = { roster = "flat", unavailable_share = 0, not_nearest_share = 0, reserve = 0, dispatch_by = "position" }
calls.path = "calls.csv"
""" + "".join(
    f'calls.columns.{name} = "{name}"\n' for name in ("call_id", "unit_id", "zone_id", "station", *MOMENTS)
)
_PLANS = {
    "isfahan": """standards.response_min = 8

[plans.posts]
model = "compliance_table"
sweep = { radius_min = [4, 6, 8, 10], vehicles = [4, 8] }
""",
    "mashhad": """zones = { path = "zones.csv", id = "zone", calls_per_hour = "calls_per_hour" }
# The paper gives no travel times. These only say which station is each area's own.
travel.site_zone = "site_zone.csv"
fleet.vehicles = 21
estimates = { service_min = 15, delay_min = 0, group_sizes = [0.7, 0.2, 0.1] }

[plans.allocation]
model = "group_allocation"
max_per_station = 5
sweep.max_per_station = [1, 2, 3, 4, 5, 6]

[plans."quicker service"]
model = "group_allocation"
max_per_station = 5
sweep.service_min = [4, 7, 10, 15, 20, 30]

[plans."fewer calls"]
model = "group_allocation"
max_per_station = 5
sweep.calls_per_hour = [9, 13, 17, 21.55, 30]
""",
    "bushehr": """estimates = { calls_per_hour = 10, service_min = 13, delay_min = 1, advanced_share = 0.3 }
standards.response_min = 8

[plans.tiers]
model = "hierarchical"
low_stations = 5
high_stations = 3
low_servers = 1
high_servers = 1
low_service_min = 10
high_service_min = 20
queue_limit = 1
sweep = { confidence = [0.85, 0.9, 0.95, 0.99], queue_limit = [0, 1, 2] }
""",
    "hamadan": """standards = { response_min = 8, treatment_min = 45 }
solver.gap = 0.01
solver.time_limit_s = 10

[plans.fleet]
model = "fleet_sizing"
service_level = 0.9
response_min = 8
demand_factor = 1
station_cost = 1
vehicle_cost = 3.8
sweep.service_level = [0.7, 0.8, 0.9]
""",
    "tehran": """estimates = { calls_per_hour = 30, service_min = 60, delay_min = 1 }
standards.response_min = 8
solver.time_limit_s = 10

[plans.tradeoff]
model = "robust_coverage"
reliability = 0.8
points = 4
periods = [0.6, 1.3, 1.1]
station_limit_per_hour = [4, 7, 6]
scenarios = [
    { name = "optimistic", probability = 0.25, demand = 0.85, travel = 0.9, cost = 0.9 },
    { name = "normal", probability = 0.5 },
    { name = "pessimistic", probability = 0.25, demand = [1, 1.2, 1.1], travel = 1.1, zones.Z007 = [1, 1, 3] },
]
sweep.reliability = [0.6, 0.8, 0.95]
""",
}
# Its width and height, people, zones, sites, hospitals and today's vehicles; then calls an hour, for a log.
_TOWNS = {
    "isfahan": (((10_000, 9_000), 600_000, 255, 52, 4, [1] * 8), 1.9),
    "bushehr": (((5_000, 12_000), 195_000, 10, 10, 0, [1] * 8), 0),
    "hamadan": (((16_000, 13_000), 550_000, 63, 26, 11, [3] + [2] * 7), 5),
    "tehran": (((16_000, 20_000), 3_000_000, 39, 39, 0, [2] * 39), 0),
}
# Calls an hour by station. The paper misprints those of 9 and 25, which follow from its Table 2.
_MASHHAD = {2: 4.55, 9: 1.86, 15: 6.14, 22: 2.25, 25: 2.36, 34: 2.26, 35: 2.13}


def about(study: str) -> str:
    if study == "mashhad":
        return "The gas emergency service of Mashhad, with the figures of Davoudi, Dehghanian and Pirayesh."
    return _SYNTHETIC.format(study.capitalize())


def study_files(study: str) -> dict[str, str]:
    name, inputs, files = (
        (study, "", _mashhad()) if study == "mashhad" else (f"synthetic-{study}", *_town(study))
    )
    quick = _QUICK.format(holdout=7 * ("calls.csv" in files))
    return {FILE_NAME: f'# {about(study)}\nname = "{name}"\n{inputs}{_PLANS[study]}{quick}'} | files


def _town(study: str) -> tuple[str, dict[str, str]]:
    sizes, calls_per_hour = _TOWNS[study]
    town = PlainTown.lay_out(*sizes)
    files = {"zones.geojson": town.zones_geojson(), "sites.csv": as_csv(town.site_rows())}
    if not calls_per_hour:
        return _TOWN + "travel.factor = 1\n", files
    log = town.log(calls_per_hour, days=35)
    return _TOWN + _LOG, files | {"hospitals.csv": as_csv(town.hospital_rows()), "calls.csv": as_csv(log)}


def _mashhad() -> dict[str, str]:
    zones: list[Row] = [
        {"zone": f"Area {station}", "calls_per_hour": rate} for station, rate in _MASHHAD.items()
    ]
    minutes: list[Row] = [
        {"origin": station, "destination": f"Area {own}", "minutes": 4 if own == station else 8}
        for station in _MASHHAD
        for own in _MASHHAD
    ]
    return {"zones.csv": as_csv(zones), "site_zone.csv": as_csv(minutes)}
