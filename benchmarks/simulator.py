"""The simulator's speed on one core beside the last release's, and its memory over a long stream of synthetic calls."""

import json
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import RELEASE, Row, released, show, timed

from emsplan.models.simulation import Deployment, Requests, Travel, simulate, simulate_stream

CASES = [
    (size, policy)
    for size in ((195, 42, 13, 26), (5000, 300, 20, 100))
    for policy in ("return home", "table")
]
CALLS = 200_000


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


def speeds() -> Iterator[tuple[float, float]]:
    """Calls a second at the best of three, and the mean time busy, which the two engines should agree on."""
    for (*places, vehicles), policy in CASES:
        posts = tuple(tuple(range(free)) for free in range(1, vehicles + 1)) if policy == "table" else None
        travel, deployment, random = (
            city(*places),
            Deployment(tuple(range(vehicles)), posts),
            np.random.default_rng(1),
        )
        zone, hospital = random.integers(places[0], size=CALLS), random.integers(-1, places[2], size=CALLS)
        time, work = random.exponential(120 / vehicles, CALLS).cumsum(), random.exponential(50, CALLS)
        runs = [
            timed(partial(simulate, travel, deployment, Requests(time, zone, work, hospital=hospital)))
            for _ in range(3)
        ]
        yield CALLS / min(seconds for _, seconds in runs), runs[0][0].busy.mean()


def peak_mb(travel: Travel, count: int) -> float:
    tracemalloc.start()
    answered(travel, Deployment(tuple(range(26))), weeks(count, 12, travel))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run() -> Iterator[Row]:
    with released() as environment:
        before = json.loads(subprocess.check_output([sys.executable, __file__, "--speeds"], env=environment))
    for (size, policy), (old, old_busy), (new, busy) in zip(CASES, before, speeds(), strict=True):
        assert abs(busy / old_busy - 1) < 0.02
        work, measured = f"Simulator, {size[-1]} vehicles, {policy}", f"{new / old:.0f}x ({new:,.0f} calls/s)"
        yield Row(work, f"release {RELEASE}", measured, "10x", new >= 10 * old)
    small = city(195, 42, 13)
    month, year = peak_mb(small, 4), peak_mb(small, 52)
    measured = f"{year / month:.2f}x ({year:.1f} MB against {month:.1f} MB)"
    yield Row("Simulator's memory, a year of calls", "four weeks", measured, "bounded", year < 1.5 * month)


if __name__ == "__main__":
    if sys.argv[1:] == ["--speeds"]:
        print(json.dumps(list(speeds())))
    else:
        show(run())
