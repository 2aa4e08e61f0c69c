"""Whether the levers blame the right stations, on the synthetic services of `effects.py`, and how long they take."""

import re
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, Row, show, timed

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pipeline import tables_for

from emsplan.tasks.levers.quicker import QUICKER

SCRIPT = DATA / "worlds" / "worlds.py"
SEEDS = range(301, 321)
QUICK = ("plans={}", "stress.none={}", "evaluate.replications=1", "evaluate.levers=true")


def levers_of(world: str, seed: int):
    """The service, and its levers from a log that also names each patient's hospital."""
    worlds = runpy.run_path(str(SCRIPT))
    city = worlds["City"](worlds["WORLDS"][world], seed)
    with tempfile.TemporaryDirectory() as folder:
        worlds["write"](city, seed, folder)
        hospitals = [f"H{each}" if each >= 0 else None for each in city.calls(70, seed + 1)["hospital"]]
        pd.read_csv(log := f"{folder}/calls.csv").assign(hospital=hospitals).to_csv(log, index=False)
        tables = tables_for(folder, *QUICK, 'calls.columns.hospital_id="hospital"')
        return city, tables.frame("levers").set_index("lever")


def slow_turnouts(seed: int) -> tuple[bool, float]:
    """Whether just the slow stations are named, and the error of the gain."""
    city, levers = levers_of("turnout", seed)
    slow = {f"S{site:02}" for site in np.flatnonzero(city.turnout * city.today)}
    calls = city.calls(int(150_000 / 24 / city.world.calls_per_hour), seed + 2)
    before = city.mean(city.today, calls)
    city.turnout[:] = 0
    true_gain = before - city.mean(city.today, calls)
    named = set(re.findall(r"S\d\d", levers["description"]["turnout"]))
    return named == slow, abs(levers["gain_min"]["turnout"] / true_gain - 1)


def blames_none(seed: int) -> bool:
    return not levers_of("plain", seed)[1]["gain_min"][list(QUICKER)].any()


def brussels_seconds(levers: str) -> float:
    command = [Path(sys.executable).with_name("emsplan"), "run", DATA / "brussels"]
    command += ["--set", 'plans.best.model="search"', "--set", f"evaluate.levers={levers}"]
    with tempfile.TemporaryDirectory() as store:
        return timed(lambda: subprocess.run([*command, "--store", store], check=True, capture_output=True))[1]


def run() -> Iterator[Row]:
    if not SCRIPT.exists():
        yield Row("Levers", "", "skipped: set EMSPLAN_TEST_DATA")
        return
    without, with_levers = brussels_seconds("false"), brussels_seconds("true")
    measured = f"{with_levers / without:.2f}x: {with_levers:.0f} s against {without:.0f} s"
    yield Row(
        "Brussels with a search and levers", "no levers", measured, "1.5x", with_levers <= 1.5 * without
    )
    with ProcessPoolExecutor(2) as pool:
        named, errors = zip(*pool.map(slow_turnouts, SEEDS[:3]), strict=True)
        yield Row("Slow stations named", "the truth", f"{sum(named)} of {len(named)}", "all", all(named))
        yield Row("Their worst gain", "the truth", f"{max(errors):.0%} off", "25%", max(errors) <= 0.25)
        clean = sum(pool.map(blames_none, SEEDS))
        yield Row("Nobody blamed where all are alike", "", f"{clean} of {len(SEEDS)}", "19", clean >= 19)


if __name__ == "__main__":
    show(run())
