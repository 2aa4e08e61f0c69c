"""A synthetic dispatch log: four weeks of the nearest free ambulance answering, with some dirt in it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from .town import Town, busyness, to_degrees

TIMEZONE = "Atlantic/Azores"
TRAFFIC = 1.6
"""Real driving time over free-flow time: what calibration should find."""
CALLS_PER_HOUR, DAYS = 4.0, 28
_START = datetime(2026, 5, 4, tzinfo=UTC)
_TIMES = ("Received", "Dispatched", "En Route", "On Scene", "Left Scene", "At Hospital", "Available")
Row = dict[str, object]


def dispatch_log(
    town: Town, homes: list[int], hospitals: dict[str, int], random: np.random.Generator
) -> list[Row]:
    """`homes` has a road node for each ambulance."""
    minutes, demand = town.free_flow_minutes() * TRAFFIC, busyness(town.nodes)
    hours = np.arange(DAYS * 24)
    counts = random.poisson(CALLS_PER_HOUR * (1 + 0.45 * np.cos((hours % 24 - 14) * np.pi / 12)))
    received = np.sort(np.repeat(hours, counts) + random.random(counts.sum())) * 60
    free_at, rows = np.zeros(len(homes)), []
    for number, time in enumerate(received, 1):
        scene = random.choice(len(demand), p=demand / demand.sum())
        lon, lat = to_degrees(town.nodes[scene] + random.uniform(-25, 25, 2))
        call: Row = {"Incident": f"{number:06d}", "Priority": 1 if random.random() < 0.35 else 2}
        call |= {"Longitude": lon, "Latitude": lat}
        asked = time + random.gamma(3, 0.5)
        for _ in range(random.choice([1, 2, 3], p=[0.92, 0.07, 0.01])):
            unit = int(np.lexsort((minutes[homes, scene], np.maximum(free_at, asked)))[0])
            times = [time, max(asked, free_at[unit])]
            times.append(times[-1] + random.gamma(2, 0.3))
            times.append(times[-1] + (minutes[homes[unit], scene] + 0.2) * random.lognormal(-0.02, 0.2))
            times.append(times[-1] + random.gamma(4, 4.5))
            hospital = ""
            if random.random() < 0.7:
                hospital = min(
                    hospitals, key=lambda name: minutes[scene, hospitals[name]] * random.lognormal(0, 0.3)
                )
                times.append(times[-1] + minutes[scene, hospitals[hospital]])
                times.append(times[-1] + random.gamma(5, 6))
            free_at[unit] = times[-1]
            stamps = times if hospital else [*times[:4], None, None, times[4]]
            rows.append(call | _response(f"A{unit + 1:02d}", "AMBULANCE", stamps, hospital))
        if random.random() < 0.15:
            stamps = [time, asked, asked + 1, asked + 5, None, None, asked + 20]
            rows.append(call | _response(f"E{random.integers(1, 7):02d}", "ENGINE", stamps, ""))
    return _with_dirt(rows, random)


def _response(unit: str, kind: str, times: list, hospital: str) -> Row:
    local = (
        None if time is None else (_START + timedelta(minutes=time)).astimezone(ZoneInfo(TIMEZONE))
        for time in times
    )
    stamps = {name: time and f"{time:%Y-%m-%d %H:%M:%S}" for name, time in zip(_TIMES, local, strict=True)}
    return {"Unit": unit, "Unit Type": kind, **stamps, "Hospital": hospital}


def _with_dirt(rows: list[Row], random: np.random.Generator) -> list[Row]:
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
