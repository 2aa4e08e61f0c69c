"""The simulator's speed on one core, and its memory over a long stream of synthetic calls."""

import tracemalloc
from collections.abc import Iterator

import numpy as np
from harness import Row, show, timed

from emsplan.models.simulation import Deployment, Requests, Travel, simulate_stream

TARGET_PER_S = 20_000


def city(zones: int, sites: int, hospitals: int) -> Travel:
    random = np.random.default_rng(0)
    zone, site, hospital = (random.uniform(0, 20, (count, 2)) for count in (zones, sites, hospitals))
    legs = ((site, zone), (site, site), (zone, hospital), (hospital, site))
    return Travel(*(np.abs(origins[:, None] - ends).sum(axis=2) for origins, ends in legs))


def weeks(count: int, calls_per_hour: float, travel: Travel) -> Iterator[Requests]:
    random, week_min = np.random.default_rng(1), 168 * 60
    zones, hospitals = travel.zone_hospital.shape
    for week in range(count):
        size = round(calls_per_hour * 168)
        time = np.sort(week + random.random(size)) * week_min
        where = random.integers(zones, size=size), random.integers(-1, hospitals, size=size)
        yield Requests(time, where[0], random.exponential(50, size), hospital=where[1])


def answered(travel: Travel, deployment: Deployment, stream: Iterator[Requests]) -> int:
    return sum(int((result.vehicle >= 0).sum()) for result in simulate_stream(travel, deployment, stream))


def speed(travel: Travel, vehicles: int, policy: str) -> Row:
    posts = (
        tuple(tuple(range(free)) for free in range(1, vehicles + 1)) if policy == "compliance table" else None
    )
    deployment, rate = Deployment(tuple(range(vehicles)), posts), vehicles / 2
    calls, seconds = timed(lambda: answered(travel, deployment, weeks(26, rate, travel)))
    assert calls == 26 * round(rate * 168)
    work, target = f"Simulator, {vehicles} vehicles, {policy}", f"{TARGET_PER_S:,} calls/s"
    return Row(work, "", f"{calls / seconds:,.0f} calls/s", target, calls / seconds >= TARGET_PER_S)


def peak_mb(travel: Travel, count: int) -> float:
    tracemalloc.start()
    answered(travel, Deployment(tuple(range(26))), weeks(count, 12, travel))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> Iterator[Row]:
    small = city(195, 42, 13)
    for travel, vehicles in ((small, 26), (city(5000, 300, 20), 100)):
        for policy in ("return home", "compliance table"):
            yield speed(travel, vehicles, policy)
    month, year = peak_mb(small, 4), peak_mb(small, 52)
    measured = f"{year / month:.2f}x ({year:.1f} MB against {month:.1f} MB)"
    yield Row("Simulator's memory, a year of calls", "four weeks", measured, "bounded", year < 1.5 * month)


if __name__ == "__main__":
    show(run())
