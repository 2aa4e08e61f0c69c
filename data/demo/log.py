"""A synthetic dispatch log: eight weeks of ambulances with the habits of `service`, with some dirt in it."""

import csv
import heapq
import io
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from . import service
from .service import Ambulance
from .town import Town, busyness, to_degrees

TIMEZONE = "Atlantic/Azores"
DAYS = 56
_START = datetime(2026, 5, 4, tzinfo=UTC)
_TIMES = ("Received", "Dispatched", "En Route", "On Scene", "Left Scene", "At Hospital", "Available")
Row = dict[str, object]


@dataclass
class _Call:
    received: float
    scene: int
    pace: float
    row: Row


class _Request(NamedTuple):
    """A call's need for one ambulance. Requests are served in this order."""

    due: float
    priority: str
    number: int
    asked: float
    call: _Call


def dispatch_log(
    town: Town,
    fleet: list[Ambulance],
    hospitals: dict[str, int],
    random: np.random.Generator,
    days: int = DAYS,
    first_day: int = 0,
) -> list[Row]:
    """`hospitals` are road nodes."""
    waiting, rows = _requests(town, random, range(first_day, first_day + days))
    heapq.heapify(waiting)
    while waiting:
        request = heapq.heappop(waiting)
        ready = [ambulance.ready(town, request.due) for ambulance in fleet]
        if (due := _when_served(request, sorted(time for time, _ in ready))) > request.due:
            heapq.heappush(waiting, request._replace(due=due))
            continue
        to_scene = town.routes[0][:, request.call.scene]
        free = sorted((to_scene[node], unit) for unit, (time, node) in enumerate(ready) if time <= due)
        passes_over = len(free) > 1 and random.random() < service.SECOND_NEAREST_SHARE
        free_flow, unit = free[passes_over]
        stamps, hospital = _job(town, fleet[unit], request, free_flow, hospitals, random)
        response = _response(f"A{unit + 1:02d}", "AMBULANCE", fleet[unit].station, stamps, hospital)
        rows.append(request.call.row | response)
    return sorted(rows, key=lambda row: str(row["Incident"]))


def _requests(town: Town, random: np.random.Generator, days: range) -> tuple[list[_Request], list[Row]]:
    """Beside them, the rows of the fire engines that go to some calls."""
    demand, hours = busyness(town.nodes), np.arange(days.start * 24, days.stop * 24)
    counts = random.poisson(service.CALLS_PER_HOUR * (1 + 0.45 * np.cos((hours % 24 - 14) * np.pi / 12)))
    received = np.sort(np.repeat(hours, counts) + random.random(counts.sum())) * 60
    scenes = random.choice(len(demand), len(received), p=demand / demand.sum())
    requests: list[_Request] = []
    engines = []
    for number, (time, scene) in enumerate(zip(received, scenes, strict=True), 1 + 1000 * days.start):
        lon, lat = to_degrees(town.nodes[scene] + random.uniform(-25, 25, 2))
        priority = "1" if random.random() < service.URGENT_SHARE else "2"
        row: Row = {"Incident": f"{number:06d}", "Priority": priority, "Longitude": lon, "Latitude": lat}
        asked = time + random.gamma(3, 0.5)
        pace = service.BY_PRIORITY[priority] * service.BY_PART_OF_DAY[int(time // 360) % 4]
        pace *= random.lognormal(-(service.NOISE**2) / 2, service.NOISE)
        for _ in range(random.choice([1, 2, 3], p=[0.92, 0.07, 0.01])):
            requests.append(_Request(asked, priority, len(requests), asked, _Call(time, scene, pace, row)))
        if random.random() < 0.15:
            stamps = [time, asked, asked + 1, asked + 5, None, None, asked + 20]
            engines.append(row | _response(f"E{random.integers(1, 7):02d}", "ENGINE", "", stamps, ""))
    return requests, engines


def _when_served(request: _Request, ready_times: list[float]) -> float:
    """The earliest that it can be, if no other call takes an ambulance first."""
    if request.priority == "1":
        return ready_times[0]
    return max(ready_times[0], min(ready_times[service.RESERVE], request.asked + service.HOLD_MIN))


def _job(
    town: Town,
    ambulance: Ambulance,
    request: _Request,
    free_flow: float,
    hospitals: dict[str, int],
    random: np.random.Generator,
) -> tuple[list[float | None], str]:
    """Sends the ambulance. Gives the times that its crew stamps, and the hospital."""
    call, from_scene = request.call, town.routes[0][request.call.scene]
    slowness = service.SLOW_TURNOUT if ambulance.station == service.SLOW_STATION else 1
    en_route = request.due + random.gamma(2, 0.3) * slowness
    on_scene = en_route + service.drive_min(free_flow) * call.pace
    done = available = on_scene + random.gamma(4, 4.5)
    if random.random() < service.LATE_STAMP_SHARE:
        on_scene = done - 0.05
    hospital, left_scene, at_hospital = "", None, None
    if random.random() < 0.7:
        hospital = min(hospitals, key=lambda name: from_scene[hospitals[name]] * random.lognormal(0, 0.3))
        left_scene, at_hospital = done, done + service.drive_min(from_scene[hospitals[hospital]])
        available = at_hospital + random.gamma(5, 6)
    ambulance.free_at = available + service.BREAK_MIN * (random.random() < service.BREAK_SHARE)
    ambulance.free_at_node = hospitals.get(hospital, call.scene)
    return [call.received, request.due, en_route, on_scene, left_scene, at_hospital, available], hospital


def _response(unit: str, kind: str, station: str, times: list, hospital: str) -> Row:
    zone = ZoneInfo(TIMEZONE)
    local = (None if time is None else (_START + timedelta(minutes=time)).astimezone(zone) for time in times)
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


def as_csv(rows: list[Row]) -> str:
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
