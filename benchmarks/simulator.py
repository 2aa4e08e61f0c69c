"""The simulator's speed on one core beside a plain one's, and its memory over a long stream of synthetic calls."""

import json
import sys
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, show, timed

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from reference_simulator import Reference, matrix

from emsplan.models.simulation import Deployment, Habits, Requests, Travel, simulate, simulate_stream

CASES = [
    (size, policy)
    for size in ((195, 42, 13, 26), (5000, 300, 20, 100))
    for policy in ("return home", "table")
]
CALLS, PLAIN_CALLS = 200_000, 10_000


def places(*counts: int) -> list[np.ndarray]:
    random = np.random.default_rng(0)
    return [random.uniform(0, 20, (count, 2)) for count in counts]


def city(zones: int, sites: int, hospitals: int) -> Travel:
    zone, site, hospital = places(zones, sites, hospitals)
    legs = ((site, zone), (site, site), (zone, hospital), (hospital, site))
    return Travel(*(matrix(origins, ends) for origins, ends in legs))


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


def case(size: tuple[int, int, int, int], policy: str) -> tuple[Deployment, Requests]:
    zones, _, hospitals, vehicles = size
    random = np.random.default_rng(1)
    posts = tuple(tuple(range(free)) for free in range(1, vehicles + 1)) if policy == "table" else None
    zone, hospital = random.integers(zones, size=CALLS), random.integers(-1, hospitals, size=CALLS)
    time, work = random.exponential(120 / vehicles, CALLS).cumsum(), random.exponential(50, CALLS)
    return Deployment(tuple(range(vehicles)), posts), Requests(time, zone, work, hospital=hospital)


def engine(size: tuple[int, int, int, int], policy: str) -> tuple[float, float]:
    """Calls a second at the best of three, and the mean response of the calls that `plain` takes too."""
    travel = city(*size[:3])
    runs = [timed(partial(simulate, travel, *case(size, policy))) for _ in range(3)]
    result = runs[0][0]
    return CALLS / min(seconds for _, seconds in runs), (result.wait + result.drive)[:PLAIN_CALLS].mean()


def with_every_habit(size: tuple[int, int, int, int]) -> float:
    """Calls a second at the best of three."""
    (deployment, requests), random = case(size, "return home"), np.random.default_rng(2)
    vehicles = size[-1]
    habits = Habits(
        reserve=3,
        out_of_service=random.random((vehicles, 2_000)).repeat(4, axis=1) < 0.1,
        turnout_factors=random.uniform(0.8, 1.2, vehicles),
        ranking_errors=random.lognormal(0, 0.2, (512, vehicles)),
    )
    holdable, by_station, second_nearest = random.random((3, CALLS)) < [[0.5], [0.3], [0.15]]
    requests = replace(
        requests,
        holdable=holdable,
        by_station=by_station,
        second_nearest=second_nearest,
        error_row=np.arange(CALLS),
    )
    simulated = partial(simulate, city(*size[:3]), deployment, requests, habits=habits)
    return CALLS / min(timed(simulated)[1] for _ in range(3))


def plain(size: tuple[int, int, int, int], policy: str) -> tuple[float, float]:
    """The same for the tests' simulator, which is written in plain Python."""
    zones, sites, hospitals = ([tuple(place) for place in part.tolist()] for part in places(*size[:3]))
    deployment, requests = case(size, policy)
    calls = [
        (time, zones[zone], work, zones[zone] if hospital < 0 else hospitals[hospital], False)
        for time, zone, work, _, hospital, *_ in zip(
            *(column[:PLAIN_CALLS] for column in requests.columns()), strict=True
        )
    ]
    table = deployment.posts and [[sites[site] for site in row] for row in deployment.posts]
    responses, seconds = timed(
        lambda: Reference([sites[site] for site in deployment.homes], table).run(calls)
    )
    return PLAIN_CALLS / seconds, responses.mean()


def peak_mb(travel: Travel, count: int) -> float:
    tracemalloc.start()
    answered(travel, Deployment(tuple(range(26))), weeks(count, 12, travel))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> Iterator[Row]:
    for size, policy in CASES:
        (fast, mean), (slow, plain_mean) = engine(size, policy), plain(size, policy)
        assert abs(mean / plain_mean - 1) < 0.05
        work = f"Simulator, {size[-1]} vehicles, {policy}"
        yield Row(work, "a plain Python simulator", f"{fast / slow:.0f}x ({fast:,.0f} calls/s)")
    speed = with_every_habit(CASES[0][0])
    yield Row("Simulator, 26 vehicles, every habit", "", f"{speed:,.0f} calls/s", "a million", speed >= 1e6)
    small = city(195, 42, 13)
    month, year = peak_mb(small, 4), peak_mb(small, 52)
    measured = f"{year / month:.2f}x ({year:.1f} MB against {month:.1f} MB)"
    yield Row("Simulator's memory, a year of calls", "four weeks", measured, "bounded", year < 1.5 * month)


if __name__ == "__main__":
    if sys.argv[1:] == ["--speeds"]:
        print(json.dumps([engine(*each)[0] for each in CASES]))
    else:
        show(run())
