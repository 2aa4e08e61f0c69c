"""A synthetic metropolis through every model, by the real command. An argument keeps it in that folder."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import shapely
from harness import Row, show
from scipy.spatial import KDTree

from emsplan.flows import query
from emsplan.tasks.plans.registry import MODELS

ZONES, SITES, HOSPITALS, VEHICLES, CALLS, SIDE = 5_000, 300, 20, 100, 1_000_000, 448
SIZE_KM, DAYS = 40, 455
CONFIG = f"""name = "synthetic-metropolis"
timezone = "UTC"
zones = {{ path = "zones.geojson", id = "zone", population = "people" }}
roads = {{ path = "roads.osm" }}
sites = {{ path = "sites.csv", id = "id", current = "today" }}
hospitals = {{ path = "hospitals.csv", id = "id" }}
fleet = {{ vehicles = {VEHICLES} }}
evaluate = {{ holdout_days = 7 }}
[calls]
path = "calls.csv"
[calls.columns]
"""


def degrees(km: np.ndarray) -> np.ndarray:
    """In the open Atlantic."""
    return np.round(km / (86.6, 111.0) + (-33, 39), 6)


def scatter(count: int, random: np.random.Generator) -> np.ndarray:
    """Half spread evenly, and half around three centres."""
    centres = np.array([(18, 20), (30, 10), (9, 31)])[random.choice(3, count, p=(0.6, 0.25, 0.15))]
    points = np.where(random.random((count, 1)) < 0.5, random.normal(centres, 4), -1)
    outside = ((points < 0) | (points > SIZE_KM)).any(axis=1, keepdims=True)
    return np.where(outside, random.uniform(0, SIZE_KM, (count, 2)), points)


def write_roads(path: Path, random: np.random.Generator) -> None:
    grid = np.indices((SIDE, SIDE)).reshape(2, -1).T * SIZE_KM / (SIDE - 1)
    numbers = np.arange(1, SIDE * SIDE + 1).reshape(SIDE, SIDE)
    with path.open("w") as osm:
        osm.write('<osm version="0.6">\n')
        for node, (lon, lat) in enumerate(degrees(grid + random.normal(0, 0.01, grid.shape)).tolist(), 1):
            osm.write(f'<node id="{node}" lon="{lon}" lat="{lat}"/>\n')
        for way, nodes in enumerate([*numbers, *numbers.T], 1):
            tag = f'<tag k="highway" v="{"primary" if way % 12 == 0 else "residential"}"/>'
            osm.write(
                f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in nodes) + f"{tag}</way>\n"
            )
        osm.write("</osm>\n")


def write_zones(path: Path, random: np.random.Generator) -> None:
    city = shapely.box(0, 0, SIZE_KM, SIZE_KM)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(scatter(ZONES, random)), extend_to=city)
    )
    features = [
        {
            "type": "Feature",
            "properties": {"zone": f"z{number}", "people": int(random.integers(800, 2400))},
            "geometry": cell.__geo_interface__,
        }
        for number, cell in enumerate(shapely.transform(shapely.intersection(cells, city), degrees))
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def call_log(homes: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """A call is answered from one of the nearest homes."""
    places = scatter(CALLS, random)
    km = KDTree(homes).query(places, 6, p=1)[0][
        np.arange(CALLS), (random.geometric(0.45, CALLS) - 1).clip(max=5)
    ]
    log = pd.DataFrame(degrees(places), columns=["lon", "lat"])
    log["call_id"], log["unit_id"] = np.arange(CALLS), random.integers(VEHICLES, size=CALLS)
    minute = np.sort(random.uniform(0, DAYS * 1440, CALLS))
    means = {
        "received": 0,
        "dispatched": 1.5,
        "on_scene": 1.5 + 2.2 * km**0.8,
        "left_scene": 10,
        "at_hospital": 8,
        "available": 10,
    }
    for column, mean in means.items():
        minute = minute + random.gamma(3, mean / 3, CALLS)
        log[column] = np.datetime64("2025-01-01T00:00:00") + (minute * 60).astype("timedelta64[s]")
    return log


def write_metropolis(folder: Path) -> None:
    random = np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    write_roads(folder / "roads.osm", random)
    write_zones(folder / "zones.geojson", random)
    for kind, count in (("sites", SITES), ("hospitals", HOSPITALS)):
        places = pd.DataFrame(degrees(points := scatter(count, random)), columns=["lon", "lat"])
        if kind == "sites":
            places["today"], homes = (np.arange(count) < VEHICLES).astype(int), points[:VEHICLES]
        places.rename(f"{kind[0]}{{}}".format).to_csv(folder / f"{kind}.csv", index_label="id")
    (log := call_log(homes, random)).to_csv(folder / "calls.csv", index=False)
    columns = "".join(f'{column} = "{column}"\n' for column in log)
    plans = "".join(f'[plans.{model}]\nmodel = "{model}"\n' for model in (*MODELS, "search", "roster"))
    given = plans.replace('"group_allocation"\n', '"group_allocation"\nsites_from = "p_median"\n')
    (folder / "emsplan.toml").write_text(CONFIG + columns + given)


def run_watched(folder: Path) -> tuple[float, float]:
    """Minutes, and the peak resident gigabytes of the command with its Prefect server."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [Path(sys.executable).with_name("emsplan"), "run", folder, "--force"], stdout=sys.stderr
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(part.memory_info().rss for part in [process, *process.children(recursive=True)])
            )
        time.sleep(0.2)
    if process.returncode not in (0, 3):
        raise subprocess.CalledProcessError(process.returncode, "emsplan run")
    return (time.perf_counter() - start) / 60, peak / 1e9


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        write_metropolis(folder)
        minutes, gigabytes = run_watched(folder)
        measured, met = f"{minutes:.1f} min, {gigabytes:.1f} GB", minutes < 30 and gigabytes < 8
        yield Row("Metropolis, every model, simulated and published", "", measured, "30 min, 8 GB", met)
        for plan in query(folder, "FROM plans"):
            if plan["model"] == "search":
                measured, met = f"{plan['solve_s'] / 60:.1f} min", plan["solve_s"] < 600 and gigabytes < 4
                yield Row(
                    "Metropolis, `search` with its best moves and fleet curve",
                    "",
                    measured,
                    "10 min, 4 GB",
                    met,
                )
                continue
            gap = "no bound" if plan["gap"] is None else f"gap {plan['gap']:.2%}"
            met = plan["gap"] is not None and plan["gap"] <= 0.02 and plan["solve_s"] <= 66
            measured = f"{plan['status']}, {gap}, {plan['solve_s']:.0f} s"
            yield Row(f"Metropolis, `{plan['model']}`", "", measured, "2%, in 60 s and a tenth", met)


if __name__ == "__main__":
    show(run())
