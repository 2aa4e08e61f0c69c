"""A synthetic town's log with nothing awkward in it, for tests to spoil in one way each."""

import numpy as np
import pandas as pd
from input_files import read_calls

TIMES = ["received", "dispatched", "on_scene", "at_hospital", "available"]
COLUMNS = {"call_id": "call", "unit_id": "unit", **{name: name for name in TIMES}, "lon": "lon", "lat": "lat"}
ZONES = pd.DataFrame({"zone_id": list("abcd"), "lon": [10, 10.08] * 2, "lat": [50, 50, 50.05, 50.05]})
TIMEZONE = "America/Chicago"
_BY_HOUR = np.array([3, 2, 2, 1, 1, 1, 2, 3, 5, 6, 7, 7, 7, 7, 6, 6, 6, 6, 5, 5, 4, 4, 3, 3])


def town(calls=600, start="2024-04-01", days=21, seed=0):
    """Times are local, and no two calls come in one second."""
    random = np.random.default_rng(seed)
    hours = random.integers(days, size=calls) * 24 + random.choice(24, calls, p=_BY_HOUR / _BY_HOUR.sum())
    seconds = np.unique(hours * 3600 + random.integers(1, 3600, calls))
    size, zone = len(seconds), random.integers(4, size=len(seconds))
    log = pd.DataFrame(
        {"call": [f"C{n:04}" for n in range(size)], "unit": [f"M{n % 8}" for n in range(size)]}
    )
    steps = [
        seconds,
        *(random.integers(*span, size) for span in ((60, 150), (180, 600), (900, 1800), (600, 1500))),
    ]
    for name, elapsed in zip(TIMES, np.cumsum(steps, axis=0), strict=True):
        log[name] = pd.Timestamp(start) + pd.to_timedelta(elapsed, "s")
    log.loc[random.random(size) < 0.6, "at_hospital"] = pd.NaT
    for axis in ("lon", "lat"):
        log[axis] = (ZONES[axis].to_numpy()[zone] + random.uniform(-0.01, 0.01, size)).round(5)
    return log


def written(log, form, names=TIMES):
    return log.assign(**{name: log[name].dt.strftime(form) for name in names})


def ingest(folder, *logs, columns=None, zones=ZONES, **keys):
    """`columns` are changes to `COLUMNS`, which is first cut to what the first log has."""
    names = [f"log{number:02}.csv" for number in range(len(logs))]
    for name, log in zip(names, logs, strict=True):
        log.to_csv(folder / name, index=False)
    mapped = {key: name for key, name in COLUMNS.items() if name in logs[0]} | (columns or {})
    return read_calls(folder, names, mapped, zones, TIMEZONE, **keys)


def times_of(table, names=TIMES):
    """A stored table's times as `town` gives them."""
    local = {name: table[f"{name}_at"].dt.tz_convert(TIMEZONE).dt.tz_localize(None) for name in names}
    return pd.DataFrame(local).astype("datetime64[s]")


def assert_times(result, log, names=TIMES):
    expected = log[names].reset_index(drop=True).astype("datetime64[s]")
    pd.testing.assert_frame_equal(times_of(result.responses, names), expected)
