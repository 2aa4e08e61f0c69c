"""Whether a change is measured rightly afterwards, and whether nightly runs survive one.

`python changes.py trials`, `null_dates` or `nights` runs one part.
"""

import importlib.util
import json
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, Row, show

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from followed_advice import follow_the_advice
from pipeline import load, tables_for

from emsplan.tasks.advice.comparison import Comparison, episodes_of
from emsplan.tasks.advice.prediction import Prediction
from emsplan.tasks.advice.realised import effect_rows
from emsplan.tasks.estimation.history import Change, History
from emsplan.tasks.fleet.past import Past
from emsplan.tasks.fleet.staffing import staffed
from emsplan.tasks.scoring.scored_days import ScoredDays
from emsplan.tasks.workloads.logged import logged_calls
from emsplan.tasks.workloads.service import Service

WORLDS = ("plain", "traffic", "districts", "breaks", "holding", "turnout", "rural")
SEED, LOGS_FOR_A_CHANGE = 301, 5
DAYS_BEFORE, DAYS_AFTER = 70, 42
QUICK = ("plans={}", "evaluate.replications=0")


def fitted(folder, store):
    tables = tables_for(folder, *QUICK, store=store)
    return ScoredDays.of(Service.read(load(folder, *QUICK).config, tables), tables)


def with_change(service, counts, day):
    """The service, had it changed to these counts on that day."""
    history = History((Change("change", day, {}, "declared"),))
    today = service.today
    past = Past(history, (today.deployment, today.deploy(today.option(staffed(today, counts)))), len(counts))
    return replace(service, past=past), episodes_of(history)[0]


def random_changes(today, random):
    """A move to any other site, a vehicle fewer, and one more."""
    origin = random.choice(np.flatnonzero(today))
    destination = random.choice(np.delete(np.arange(len(today)), origin))
    leaves, joins = (np.arange(len(today)) == site for site in (origin, destination))
    return today - leaves + joins, today - leaves, today + joins


@cache
def worlds():
    spec = importlib.util.spec_from_file_location("worlds", DATA / "worlds" / "worlds.py")
    module = sys.modules["worlds"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def responses(city, counts, calls):
    return city.play(counts, calls)[2][:, 2] - calls["at"]


def zones_of(city, calls):
    east, north = (calls["where"] // city.side).astype(int).T
    return east * worlds().CELLS + north


def log_with_trend(city, service, counts, seed):
    """Drives slow by a tenth over the log and swing with a season. Call handling slows by half a minute."""
    calls, days = city.calls(DAYS_BEFORE + DAYS_AFTER, seed), DAYS_BEFORE + DAYS_AFTER
    day = calls["at"] // 1440
    calls["noise"] *= 1 + 0.1 * (day / days - 0.5) + 0.06 * np.sin(2 * np.pi * (day / 182 + seed / 5))
    minutes = np.where(day < DAYS_BEFORE, responses(city, city.today, calls), responses(city, counts, calls))
    zone, degrees = zones_of(city, calls), worlds().degrees(calls["where"])
    columns = {"zone": zone, "place": service.network.logged_places(zone, degrees["lon"], degrees["lat"])}
    columns |= {"day": day.astype(int), "hour": (calls["at"] // 60 % 24).astype(int)}
    return pd.DataFrame(columns | {"priority": calls["urgent"] * 1, "observed": minutes + 0.5 * day / days})


def world_trials(name):
    """One fit of the world predicts three changes. Each is then measured in several new logs."""
    city, random = (
        worlds().City(worlds().WORLDS[name], SEED),
        np.random.default_rng([SEED, WORLDS.index(name)]),
    )
    with tempfile.TemporaryDirectory() as folder:
        worlds().write(city, SEED, folder)
        before = fitted(folder, None).service
    long_run, trials = city.calls(int(150_000 / 24 / city.world.calls_per_hour), SEED + 2), []
    for kind, counts in zip(("move", "fewer", "more"), random_changes(city.today, random), strict=True):
        service, episode = with_change(before, counts, date(1970, 1, 1) + timedelta(DAYS_BEFORE))
        prediction = Prediction(before, service.past.deployments[-1])
        prediction.effect = cache(prediction.effect)
        effects = responses(city, counts, long_run) - responses(city, city.today, long_run)
        for seed in random.integers(1e9, size=LOGS_FOR_A_CHANGE):
            comparison = Comparison(service, log_with_trend(city, service, counts, seed), episode)
            area = comparison.areas[zones_of(city, long_run)]
            truth = pd.Series(effects).groupby(np.array(["nearer", "farther", ""])[area]).mean()
            rows = effect_rows(comparison, prediction)
            trials.append(
                rows.assign(
                    true_min=rows["area"].map({**truth, "all": effects.mean()}), world=name, kind=kind
                )
            )
    return pd.concat(trials)


def trials() -> Iterator[Row]:
    with ProcessPoolExecutor(2) as pool:
        rows = pd.concat(pool.map(world_trials, WORLDS)).dropna(subset="observed_min")
    rows["holds"] = rows["true_min"].between(rows["observed_low_min"], rows["observed_high_min"])
    rows["width"] = rows["observed_high_min"] - rows["observed_low_min"]
    means = ["true_min", "predicted_min", "observed_min", "width", "holds"]
    print(rows.groupby(["world", "kind", "area"])[means].mean().round(2).to_string(), file=sys.stderr)
    for area, holds in rows.groupby("area")["holds"]:
        measured = f"{holds.sum()} of {len(holds)}"
        yield Row(
            f"Observed ranges that hold it, `{area}`", "the truth", measured, "90%", holds.mean() >= 0.9
        )
    yield Row("Verdicts on those areas", "", json.dumps(rows["verdict"].value_counts().to_dict()))


def null_dates(sets: int = 10) -> Iterator[Row]:
    """Changes that were never made, on random dates. The ranges here are not yet widened for untouched areas."""
    with tempfile.TemporaryDirectory() as store:
        days = fitted(DATA / "london", store)
    random, shown = np.random.default_rng(SEED), []
    logged = logged_calls(
        days.log, days.service.network, days.service.priorities, days.service.city.estimates
    )
    for number in range(20 * sets):
        counts = random_changes(days.service.today.counts, random)[number % 3]
        service, episode = with_change(
            days.service, counts, date(2012, 5, 1) + timedelta(int(random.integers(300)))
        )
        areas = Comparison(service, logged, episode).observed()
        shown.append([bool(area and abs(area.effect) > area.margin) for area in areas])
    by_set = np.any(shown, axis=1).reshape(sets, 20).sum(axis=1)
    measured = f"in any area, {by_set.tolist()} of 20; in `all`, {np.sum(shown, axis=0)[-1]} of {len(shown)}"
    yield Row("London: dates with no change that show an effect", "", measured, "2 of 20", by_set.max() <= 2)


def nights() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        runs = follow_the_advice(Path(folder), range(1, 31), followed_on=10)
    print(runs.round(3).to_string(), file=sys.stderr)
    before, after = runs.loc[:10], runs.loc[11:]
    jumps = runs["factor"].diff().abs() / runs["factor"]
    yield Row(
        "The travel factor's largest nightly change", "", f"{jumps.max():.1%}; {jumps[11]:.1%} on the move"
    )
    has_hours = after["hours_at_destination"] >= 0.95 * 168
    yield Row(
        "Later nights with the moved vehicle's hours", "", f"{has_hours.sum()} of 20", "20", has_hours.all()
    )
    kept = after["action"] == "keep"
    yield Row("Later nights that advise keeping it", "", f"{kept.sum()} of 20", "20", kept.all())
    gain, promised = before["baseline_min"].iloc[-1] - after["baseline_min"].iloc[0], before["gain"].iloc[-1]
    yield Row("The baseline's gain", f"the promised {promised:.2f} min", f"{gain:.2f} min")


def run(parts=("trials", "null_dates", "nights")) -> Iterator[Row]:
    for part in parts:
        if part == "nights" or DATA.exists():
            yield from globals()[part]()
        else:
            yield Row(part, "", "skipped: set EMSPLAN_TEST_DATA")


if __name__ == "__main__":
    show(run(sys.argv[1:]) if sys.argv[1:] else run())
