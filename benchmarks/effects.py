"""Predicted effects beside the true ones, on synthetic services that were written apart from emsplan.

`worlds/worlds.py` of the test data makes each service's log, and knows the true mean response of any deployment.
Give seeds as arguments to try others.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from harness import DATA, Row, show

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pipeline import tables_for

SCRIPT = DATA / "worlds" / "worlds.py"
WORLDS = ("plain", "traffic", "districts", "breaks", "holding", "turnout", "rural")
SEEDS = (201, 202)
HABITS = ["unavailable_share", "not_nearest_share", "by_station_share", "reserve"]


def effects(world: str, seed: int) -> pd.DataFrame:
    """A closure, an added vehicle and the advice: each predicted, with its range, and true."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, SCRIPT, "write", world, str(seed), folder], check=True)
        tables = tables_for(folder, "plans.best.fleet_range=0", "stress.none={}", "evaluate.replications=1")
        scores = tables.frame("plan_scores").set_index("plan")
        rows = scores.loc[["close", "add"], ["effect_min", "effect_low_min", "effect_high_min"]]
        deployments = {
            plan: tables.of_plan("deployments", plan).set_index("site_id")["vehicles"].to_dict()
            for plan in rows.index
        }
        advice = tables.frame("recommendation").iloc[0]
        if advice["action"] == "change":
            rows.loc["advice"] = [-advice[name] for name in ("gain", "gain_high", "gain_low")]
            deployments["advice"] = json.loads(advice["deployment"])["layout"]["vehicles"]
        habits = tables.frame("estimates").set_index("name")["value"][HABITS].gt(0).sum()
        habits += tables.rows("place_speeds") > 0
    command = [sys.executable, SCRIPT, "truth", world, str(seed), json.dumps(deployments)]
    truth = pd.Series(json.loads(subprocess.check_output(command)))
    return rows.assign(true_min=truth - truth["today"], world=world, seed=seed, habits=habits)


def run(seeds: tuple[int, ...] = SEEDS) -> Iterator[Row]:
    if not SCRIPT.exists():
        yield Row("Effects of changes", "", "skipped: set EMSPLAN_TEST_DATA")
        return
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(effects, world, seed) for seed in seeds for world in WORLDS]
        rows = pd.concat(run.result() for run in runs)
    print(rows.round(3).to_string(), file=sys.stderr)
    error = (rows["effect_min"] / rows["true_min"] - 1).abs()
    close = error <= 0.25
    holds = rows["true_min"].between(rows["effect_low_min"], rows["effect_high_min"])
    width = ((rows["effect_high_min"] - rows["effect_low_min"]) / 2 / rows["effect_min"].abs()).median()
    invented = rows.query("world == 'plain'")["habits"].max()
    beside, count = "the truth", len(rows)
    measured = f"{close.sum()} of {count}; median error {error.median():.0%}"
    yield Row("Effects within 25%", beside, measured, "85%", close.mean() >= 0.85)
    yield Row("The worst effect", beside, f"{error.max():.0%} off", "under 50%", error.max() < 0.5)
    yield Row("Ranges that hold it", beside, f"{holds.sum()} of {count}", "90%", holds.mean() >= 0.9)
    yield Row("Median half-width", "the effect", f"{width:.0%}", "under 30%", width < 0.3)
    yield Row("Habits found where there are none", "", str(invented), "0", not invented)


if __name__ == "__main__":
    show(run(tuple(map(int, sys.argv[1:])) or SEEDS))
