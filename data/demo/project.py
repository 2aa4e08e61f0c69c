"""Writes the synthetic city's files and its config."""

from pathlib import Path

import numpy as np

from ..config.load import FILE_NAME
from ..errors import InputError
from ..text import suggest
from .log import DAYS, TIMEZONE, Row, as_csv, dispatch_log, with_dirt
from .service import SHIFTS, Ambulance
from .studies import study_files
from .town import SIZE_M, Town, to_degrees, zones_geojson

SEED = 7
_DAYS_AFTER_A_MOVE = 42
_HOSPITALS = {"Old Town General": (4300, 5300), "Eastbank": (10200, 5900), "South Park": (3000, 1600)}
_MARK = "# A synthetic city, written by `emsplan demo`. Nothing in it is real.\n"
_CONFIG = f"""{_MARK}name = "synthetic-demo"
timezone = "{TIMEZONE}"
seed = 1

[zones]
path = "zones.geojson"
id = "tract"
population = "residents"

[calls]
path = "calls/*.csv"
keep = {{ "Unit Type" = ["AMBULANCE"] }}
advanced = {{ Priority = ["1"] }}

[calls.columns]
call_id = "Incident"
unit_id = "Unit"
station = "Station"
received = "Received"
dispatched = "Dispatched"
en_route = "En Route"
on_scene = "On Scene"
left_scene = "Left Scene"
at_hospital = "At Hospital"
available = "Available"
hospital_id = "Hospital"
priority = "Priority"
lon = "Longitude"
lat = "Latitude"

[roads]
path = "roads.osm"

[sites]
path = "sites.csv"
id = "site"
current = "vehicles_today"

[hospitals]
path = "hospitals.csv"
id = "hospital"

[standards]
response_min = 10
by_priority = {{ "1" = 10, "2" = 15 }}
treatment_min = 50

[evaluate]
holdout_days = 14

[schedule]
cron = "0 3 * * *"

[plans.best]
model = "search"

[plans.coverage]
model = "mclp"
stations = 4
sweep = {{ stations = [1, 2, 3, 4, 5, 6] }}

[plans.bases]
model = "p_median"
stations = 5

[plans.allocation]
model = "group_allocation"
sites_from = "bases"

[plans.posts]
model = "compliance_table"
max_moves = 1

[plans.tiers]
model = "hierarchical"

[plans.fleet]
model = "fleet_sizing"

[plans.tradeoff]
model = "robust_coverage"
"""


def write_demo(folder: Path, study: str | None = None) -> None:
    """In a folder that already holds the demo, only missing files are written, so edits survive."""
    files, config = study_files(study) if study else demo_files(), folder / FILE_NAME
    mark = files[FILE_NAME].partition("\n")[0]
    if not (config.is_file() and config.read_bytes().startswith(mark.encode())):
        taken = [name for name in (*files, "calls") if (folder / name).exists()]
        if taken:
            raise InputError(f"{folder / taken[0]} exists and is not the demo's. Choose another folder.")
    for name, text in files.items():
        if not (path := folder / name).exists():
            _write(path, text)


def write_weeks_after_move(folder: Path, origin: str, destination: str) -> Path:
    """Continues the demo's log, with one vehicle moved on the first new day."""
    path = folder / "calls" / "2026-07.csv"
    if not path.with_name("2026-05.csv").is_file():
        raise InputError(f"{path.parent} does not hold the demo's log. Run `emsplan demo {folder}` first.")
    if path.exists():
        raise InputError(f"{path} exists. Delete it to try another move.")
    town, sites, hospitals = lay_out(random := np.random.default_rng(SEED))
    fleet, homes = _fleet(sites), {_site_name(site): node for site, node in enumerate(sites)}
    stations = {ambulance.station: ambulance for ambulance in fleet}
    for name, known, kind in ((origin, stations, "station with a vehicle"), (destination, homes, "site")):
        if name not in known:
            raise InputError(f'the demo has no {kind} named "{name}". {suggest(name, known)}')
    stations[origin].station, stations[origin].home = destination, homes[destination]
    _write(path, as_csv(dispatch_log(town, fleet, hospitals, random, _DAYS_AFTER_A_MOVE, first_day=DAYS)))
    return path


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8", newline="")
    draft.replace(path)


def _site_name(site: int) -> str:
    return f"Station {site + 1:02d}"


def _fleet(sites: list[int]) -> list[Ambulance]:
    return [Ambulance(_site_name(site), sites[site], shift) for site, shift in sorted(SHIFTS.items())]


def lay_out(random: np.random.Generator) -> tuple[Town, list[int], dict[str, int]]:
    """The town, with the road nodes of its sites and hospitals."""
    town = Town.lay_out(random)
    spots = (np.indices((6, 4)).reshape(2, -1).T + random.uniform(0.3, 0.7, (24, 2))) * SIZE_M / (6, 4)
    hospitals = {name: town.nearest_node(spot) for name, spot in _HOSPITALS.items()}
    return town, [town.nearest_node(spot) for spot in spots], hospitals


def demo_files() -> dict[str, str]:
    town, sites, hospitals = lay_out(random := np.random.default_rng(SEED))
    fleet = _fleet(sites)

    def place(node: int) -> Row:
        return dict(zip(("lon", "lat"), to_degrees(town.nodes[node]), strict=True))

    site_rows = [
        {"site": _site_name(site), **place(node), "vehicles_today": int(site in SHIFTS)}
        for site, node in enumerate(sites)
    ]
    return {
        FILE_NAME: _CONFIG,
        "zones.geojson": zones_geojson(random),
        "roads.osm": town.osm_xml(),
        "sites.csv": as_csv(site_rows),
        "hospitals.csv": as_csv([{"hospital": name, **place(node)} for name, node in hospitals.items()]),
        "calls/2026-05.csv": as_csv(with_dirt(dispatch_log(town, fleet, hospitals, random), random)),
    }
