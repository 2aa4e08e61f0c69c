"""Logged calls as a workload."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..estimation import service
from ..estimation.coverage import local_days, to_hours
from ..estimation.log import Log
from .workload import WARM_UP_MIN, Network, Workload

MAX_REPLAYED_CALLS = 20_000
JOB = ["turnout", "work", "transported"]


def replay(
    log: Log, network: Network, estimates: dict[str, float], since: pd.Timestamp | None = None
) -> Workload:
    """The calls from `since` on, at most the last `MAX_REPLAYED_CALLS`, after a warm-up on those before.

    Each unit keeps its logged delay, turnout and time after arrival; queueing and driving are simulated.
    `estimates` fills in what the log lacks, and holds `typical_drive_min`.
    """
    received = log.calls["received_at"]
    start = received.iloc[max(len(received) - MAX_REPLAYED_CALLS, 0)]
    start = start if since is None else max(start, since)
    log = log.where(received >= start - pd.Timedelta(minutes=WARM_UP_MIN))
    scored = log.calls["received_at"] >= start
    calls = pd.DataFrame(
        {
            "received": (to_hours(log.calls["received_at"]) - to_hours(start)) * 60,
            "zone": network.positions("zone", log.calls["zone_id"]),
            "scored": scored.to_numpy(),
            "day": local_days(log.local_times).astype(int),
            "hour": log.local_times.hour,
            "observed": service.minutes_between(
                log.calls["received_at"], log.calls["on_scene_at"]
            ).to_numpy(),
        }
    )
    units = _logged_units(log, estimates)
    units["call"] = pd.Index(log.calls["call_id"]).get_indexer(log.responses["call_id"])
    units["logged_hospital"] = network.positions("hospital", log.responses["hospital_id"])
    if log.calls["advanced"].notna().any():
        advanced = log.calls["advanced"].fillna(False).to_numpy(dtype=bool)
    else:
        advanced = np.random.default_rng(0).random(len(calls)) < estimates["advanced_share"]
    units["advanced"] = advanced[units["call"]]
    workload = Workload(calls, units.reset_index(drop=True), log.where(scored).coverage.hours * 60)
    return with_hospitals(workload, network)


def with_hospitals(workload: Workload, network: Network) -> Workload:
    """Send each transport to its logged hospital, else to the nearest."""
    units = workload.units
    nearest = network.nearest_hospital(workload.calls["zone"].to_numpy()[units["call"]])
    hospital = np.where(units["logged_hospital"] >= 0, units["logged_hospital"], nearest)
    return replace(workload, units=units.assign(hospital=np.where(units["transported"], hospital, -1)))


def shuffled(workload: Workload, network: Network, random: np.random.Generator) -> Workload:
    """The same calls at the same times and places, with the jobs of each hour of the day dealt out again."""
    units = workload.units.copy()
    order = np.arange(len(units))
    hour = workload.calls["hour"].to_numpy()[units["call"]]
    for same_hour in np.unique(hour):
        dealt = np.flatnonzero((hour == same_hour) & ~units["cancelled"].to_numpy())
        order[dealt] = random.permutation(dealt)
    for name in JOB:
        units[name] = units[name].to_numpy()[order]
    return with_hospitals(replace(workload, units=units), network)


def _logged_units(log: Log, estimates: dict[str, float]) -> pd.DataFrame:
    responses, random = log.responses, np.random.default_rng(0)
    busy_from = service.busy_from(responses)
    delay = service.minutes_between(responses["received_at"], busy_from)
    if responses[["dispatched_at", "en_route_at"]].isna().all(axis=None):
        delay += estimates["delay_min"]
    turnout = service.minutes_between(busy_from, responses["en_route_at"])
    held = service.minutes_between(busy_from, responses["available_at"])
    work = service.minutes_between(responses["on_scene_at"], responses["available_at"])
    carried = service.transported(responses)
    # A unit that took a patient did arrive, even if its arrival was not logged.
    cancelled = responses["on_scene_at"].isna() & ~carried & log.has_arrivals
    turnout = _filled(turnout, random, 0.0)
    lead = turnout + estimates["typical_drive_min"]
    work = work.fillna((held - lead).clip(lower=0))
    mean_work = max(estimates.get("service_min", 0) - lead.mean(), 1.0)
    work = _filled(work.where(~cancelled), random, random.exponential(mean_work, len(work)))
    return pd.DataFrame(
        {
            "delay": _filled(delay, random, 0.0),
            "turnout": turnout,
            "work": work.where(~cancelled, _filled(held.where(cancelled), random, lead)),
            "transported": carried,
            "cancelled": cancelled,
        }
    )


def _filled(
    values: pd.Series, random: np.random.Generator, otherwise: float | np.ndarray | pd.Series
) -> pd.Series:
    """Blanks drawn from the known values, or `otherwise` where none is known."""
    known = values.dropna().to_numpy()
    return values.where(values.notna(), random.choice(known, len(values)) if len(known) else otherwise).clip(
        lower=0
    )
