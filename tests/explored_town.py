"""A synthetic town for the what-if page: roads, shifts, transports, awkward names and zones made from its log."""

import numpy as np
import pandas as pd
from pipeline import AWKWARD
from road_files import osm_xml

FORMULA, SCRIPT, PERSIAN = AWKWARD
EMPTY = "__proto__"
LONE_CALL = (10.08137, 50.05891)
TOWN = """
name = "<b>town</b>"
timezone = "UTC"
[zones]
grid_m = 1500
[calls]
path = "calls.csv"
[calls.columns]
call_id = "call"
unit_id = "unit"
lon = "lon"
lat = "lat"
received = "received"
dispatched = "dispatched"
on_scene = "on_scene"
left_scene = "left_scene"
at_hospital = "at_hospital"
available = "available"
[roads]
path = "roads.osm"
[travel]
factor = 1.2
[sites]
path = "sites.csv"
id = "site"
current = "today"
capacity = "room"
[sites.extra]
Mill = { lon = 10.04, lat = 50.0 }
[hospitals]
path = "hospitals.csv"
id = "hospital"
[fleet]
roster = [
    { days = "Mon-Sun", start = "00:00", hours = 24, vehicles = 3 },
    { days = "Mon-Sun", start = "08:00", hours = 12, vehicles = 1 },
]
[evaluate]
holdout_days = 7
replications = 2
[stress.short]
vehicles_out = 1
[plans.what_if]
model = "fixed"
vehicles = { Mill = 4 }
"""


def write_town(folder):
    """Calls come from the south-west, and one from the far north-east, where half of the fleet stands."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "emsplan.toml").write_text(TOWN)
    nodes = {
        1 + 5 * row + column: (10 + column / 50, 50 + row * 0.015) for row in range(5) for column in range(5)
    }
    grid = np.arange(1, 26).reshape(5, 5)
    ways = [(line.tolist(), {"highway": "residential"}) for line in (*grid, *grid.T)]
    (folder / "roads.osm").write_text(osm_xml(ways, nodes))
    sites = [
        (FORMULA, 10.0, 50.0, 1, 1),
        (SCRIPT, 10.08, 50.045, 2, 4),
        (PERSIAN, 10.04, 50.03, 1, 4),
        (EMPTY, 10.02, 50.015, 0, 4),
    ]
    pd.DataFrame(sites, columns=["site", "lon", "lat", "today", "room"]).to_csv(
        folder / "sites.csv", index=False
    )
    (folder / "hospitals.csv").write_text("hospital,lon,lat\n<i>General</i>,10.06,50.015\n")
    random, count = np.random.default_rng(0), 600
    received = pd.Timestamp("2026-01-05") + pd.to_timedelta(
        np.sort(random.integers(21 * 1440, size=count)), "min"
    )
    steps = {
        "received": 0,
        "dispatched": 1,
        "on_scene": 7,
        "left_scene": 20,
        "at_hospital": 28,
        "available": 45,
    }
    calls = pd.DataFrame({name: received + pd.Timedelta(minutes=later) for name, later in steps.items()})
    calls[["lon", "lat"]] = random.uniform((10, 50), (10.04, 50.03), (count, 2)).round(5)
    calls.loc[100, ["lon", "lat"]] = LONE_CALL
    calls.assign(unit=calls.index % 4).to_csv(folder / "calls.csv", index_label="call")
    return folder


def paste(folder, config):
    with (folder / "emsplan.toml").open("a", encoding="utf-8") as file:
        file.write(config)
