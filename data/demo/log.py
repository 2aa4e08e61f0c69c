"""A synthetic dispatch log: four weeks of the nearest free ambulance answering, with some dirt in it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from . import service
from .service import Ambulance
from .town import Town, busyness, to_degrees

TIMEZONE = "Atlantic/Azores"
DAYS = 28
_START = datetime(2026, 5, 4, tzinfo=UTC)
_TIMES = ("Received", "Dispatched", "En Route", "On Scene", "Left Scene", "At Hospital", "Available")
Row = dict[str, object]


def dispatch_log(
    town: Town,
    fleet: list[Ambulance],
    hospitals: dict[str, int],
    random: np.random.Generator,
    days: int = DAYS,
) -> list[Row]:
    """`hospitals` are road nodes. The calls do not depend on the fleet."""
    minutes, demand, hours = town.routes[0], busyness(town.nodes), np.arange(days * 24)
    counts = random.poisson(service.CALLS_PER_HOUR * (1 + 0.45 * np.cos((hours % 24 - 14) * np.pi / 12)))
    received = np.sort(np.repeat(hours, counts) + random.random(counts.sum())) * 60
    scenes, rows = random.choice(len(demand), len(received), p=demand / demand.sum()), []
    for number, (time, scene) in enumerate(zip(received, scenes, strict=True), 1):
        lon, lat = to_degrees(town.nodes[scene] + random.uniform(-25, 25, 2))
        priority = "1" if random.random() < service.URGENT_SHARE else "2"
        call: Row = {"Incident": f"{number:06d}", "Priority": priority, "Longitude": lon, "Latitude": lat}
        asked = time + random.gamma(3, 0.5)
        pace = service.BY_PRIORITY[priority] * service.BY_PART_OF_DAY[int(time // 360) % 4]
        pace *= random.lognormal(-(service.NOISE**2) / 2, service.NOISE)
        for _ in range(random.choice([1, 2, 3], p=[0.92, 0.07, 0.01])):
            ready = [ambulance.ready(town, asked) for ambulance in fleet]
            sent, free_flow, unit = min(
                (at, minutes[node, scene], unit) for unit, (at, node) in enumerate(ready)
            )
            times = [time, sent, sent + random.gamma(2, 0.3)]
            times.append(times[-1] + service.drive_min(free_flow) * pace)
            times.append(times[-1] + random.gamma(4, 4.5))
            hospital = ""
            if random.random() < 0.7:
                hospital = min(
                    hospitals, key=lambda name: minutes[scene, hospitals[name]] * random.lognormal(0, 0.3)
                )
                times.append(times[-1] + service.drive_min(minutes[scene, hospitals[hospital]]))
                times.append(times[-1] + random.gamma(5, 6))
            fleet[unit].free_at, fleet[unit].free_at_node = times[-1], hospitals.get(hospital, scene)
            stamps = times if hospital else [*times[:4], None, None, times[4]]
            rows.append(
                call | _response(f"A{unit + 1:02d}", "AMBULANCE", fleet[unit].station, stamps, hospital)
            )
        if random.random() < 0.15:
            stamps = [time, asked, asked + 1, asked + 5, None, None, asked + 20]
            rows.append(call | _response(f"E{random.integers(1, 7):02d}", "ENGINE", "", stamps, ""))
    return rows


def _response(unit: str, kind: str, station: str, times: list, hospital: str) -> Row:
    local = (
        None if time is None else (_START + timedelta(minutes=time)).astimezone(ZoneInfo(TIMEZONE))
        for time in times
    )
    stamps = {name: time and f"{time:%Y-%m-%d %H:%M:%S}" for name, time in zip(_TIMES, local, strict=True)}
    return {"Unit": unit, "Unit Type": kind, "Station": station, **stamps, "Hospital": hospital}


def with_dirt(rows: list[Row], random: np.random.Generator) -> list[Row]:
    faults: list[Row] = [
        {"Longitude": 0, "Latitude": 0},
        {"Longitude": "", "Latitude": ""},
        {"Received": "unknown"},
        {"On Scene": "2026-01-01 00:00:00"},
        {"Available": ""},
    ]
    for index, fault in zip(random.choice(len(rows), 25, replace=False), faults * 5, strict=True):
        rows[index] = rows[index] | fault
    return rows + [rows[index] for index in random.choice(len(rows), 10, replace=False)]
