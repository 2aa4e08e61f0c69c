"""How often the intervals and the advice are right, over many seeded trials. Arguments name some of them."""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from harness import DATA, Row, show

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pipeline import run as publish
from pipeline import tables, tables_for
from synthetic_service import ALWAYS, service_log, write_service

from emsplan.models.queueing import erlang_c
from emsplan.models.simulation import Deployment, Requests, Travel, simulate

TRIALS, ADVICE_TRIALS, NIGHTS = 200, 30, 14


def intervals(folder: Path) -> Iterator[Row]:
    """A logged week of one zone and no driving, so that the truth is a formula's: M/M/4 at 60% load."""
    vehicles, rate, work_min, held = 4, 3.0, 48, np.zeros(2)
    waits, drain = erlang_c(rate * work_min / 60, vehicles), vehicles / work_min - rate / 60
    truth = (2 + waits / drain, 1 - waits * np.exp(-8 * drain))
    for seed in range(TRIALS):
        random = np.random.default_rng(seed)
        log = service_log([("a", ALWAYS)] * 30, {"a": 0}, [1], per_hour=rate, days=7, seed=seed)
        log = log[["call_id", "zone_id", "received"]].assign(dispatched=log["received"] + 2)
        log = log.assign(
            on_scene=log["dispatched"], available=log["dispatched"] + random.exponential(work_min, len(log))
        )
        town = write_service(folder / str(seed), {"a": 0}, [1], log, {"a": vehicles}, f"seed = {seed}")
        (town / "site_zone.csv").write_text("origin,destination,minutes\na,z0,0\n")
        score = tables_for(town, "evaluate.replications=10", "stress={none={}}").frame("plan_scores").iloc[0]
        held += (
            score["mean_response_low_min"] <= truth[0] <= score["mean_response_high_min"],
            score["within_standard_low"] <= truth[1] <= score["within_standard_high"],
        )
    for name, count in zip(("mean response", "share within the standard"), held, strict=True):
        work = f"95% interval of the {name}, on a week at 60% load"
        yield Row(
            work, "the M/M/4 formula", f"holds it in {count:.0f} of {TRIALS}", "90%", count >= 0.9 * TRIALS
        )


def restraint(folder: Path) -> Iterator[Row]:
    """Two weeks of log from a town whose four vehicles stand where enumeration says is best."""
    sites = {"a": 0, "b": 4, "c": 6, "d": 9, "e": 12, "f": 14, "g": 18}
    shares, random, count = np.array([1, 3, 6, 3, 1, 1, 3, 6, 3, 1]), np.random.default_rng(0), 300_000
    at, zones = np.array(list(sites.values())), 2 * np.arange(len(shares))
    zone, travel = (
        random.choice(len(shares), count, p=shares / shares.sum()),
        Travel(1.0 + abs(at[:, None] - zones)),
    )
    calls = Requests(random.exponential(40, count).cumsum(), zone, random.gamma(3, 40 / 3, count))
    every = combinations_with_replacement(range(len(sites)), 4)
    best = min(every, key=lambda homes: simulate(travel, Deployment(homes), calls).drive.mean())
    kept, homes = 0, [list(sites)[site] for site in best]
    for seed in range(ADVICE_TRIALS):
        units = [(site, ALWAYS) for site in homes]
        log = service_log(units, sites, shares, per_hour=1.5, days=14, seed=seed, noise=0.3)
        town = write_service(folder / str(seed), sites, shares, log, Counter(homes), f"seed = {seed}")
        found = tables_for(town, 'plans.best={model="search", fleet_range=0}', 'travel.factor="calibrate"')
        kept += found.frame("recommendation")["action"].item() == "keep"
        print(homes, found.frame("recommendation")["advice"].item(), file=sys.stderr)
    measured = f"no move in {kept} of {ADVICE_TRIALS}"
    yield Row("Advice where today's deployment is the best", "", measured, "90%", kept >= 0.9 * ADVICE_TRIALS)


def nights(folder: Path) -> Iterator[Row]:
    """Each night the log has one more day."""
    changes, last = 0, date(2022, 6, 21)
    for night in range(NIGHTS):
        day = f"calls.as_of={last - timedelta(days=NIGHTS - 1 - night)}"
        version = publish(DATA / "brussels", day, 'plans.best={model="search", fleet_range=0}', store=folder)
        advice = tables(version).frame("recommendation").iloc[0]
        print(day, advice["advice"], advice["reason"], file=sys.stderr)
        changes += advice["changed"]
    yield Row(
        f"Brussels, {NIGHTS} nightly runs", "", f"the advice changes {changes} times", "2", changes <= 2
    )


def run() -> Iterator[Row]:
    for trial in (intervals, restraint, *[nights] * DATA.is_dir()):
        if trial.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                yield from trial(Path(folder))


if __name__ == "__main__":
    show(run())
