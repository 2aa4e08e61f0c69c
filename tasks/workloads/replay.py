"""Logged calls as a workload."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..city.network import Network
from ..city.priorities import Priorities
from ..estimation import service
from ..estimation.coverage import local_days, to_hours, to_times
from ..estimation.demand import hour_of_week
from ..estimation.log import Log
from .jobs import JOB, logged_jobs, wild_min
from .workload import WARM_UP_MIN, Workload

MAX_REPLAYED_CALLS = 20_000


def replayed_part(log: Log, since: pd.Timestamp | None = None) -> tuple[Log, pd.Timestamp]:
    """The calls from `since` on, at most the last `MAX_REPLAYED_CALLS`, and the warm-up before their start."""
    received = log.calls["received_at"]
    start = received.iloc[max(len(received) - MAX_REPLAYED_CALLS, 0)]
    start = start if since is None else max(start, since)
    return log.where(received >= start - pd.Timedelta(minutes=WARM_UP_MIN)), start


def replay(
    log: Log, start: pd.Timestamp, network: Network, priorities: Priorities, estimates: dict[str, float]
) -> Workload:
    """Each unit keeps its logged delay, turnout and time after arrival; queueing and driving are simulated."""
    received, local = to_hours(log.calls["received_at"]), log.local_times
    scored = log.calls["received_at"] >= start
    origin = received[0] - (local[0].minute * 60 + local[0].second + local[0].microsecond / 1e6) / 3600
    observed = service.minutes_between(log.calls["received_at"], log.calls["on_scene_at"]).to_numpy()
    priority = priorities.codes(log.calls)
    calls = pd.DataFrame(
        {
            "received": ((received - origin) * 60).round(5),
            "zone": network.positions("zone", log.calls["zone_id"]),
            "scored": scored.to_numpy(),
            "probe": False,
            "day": local_days(local).astype(int),
            "hour": local.hour.astype(int),
            "priority": priority,
            "standard": priorities.standards[priority],
            "pace": 1.0,
            "observed": np.where(observed <= wild_min(estimates), observed, np.nan),
        }
    )
    call = pd.Index(log.calls["call_id"]).get_indexer(log.responses["call_id"])
    units = logged_jobs(log, priority[call], estimates).assign(
        call=call,
        logged_hospital=network.positions("hospital", log.responses["hospital_id"]),
        advanced=priorities.advanced(log.calls, estimates["advanced_share"])[call],
    )
    hours = hour_of_week(to_times(origin + 0.5 + np.arange(received[-1] - origin + 48), log.timezone))
    return Workload(network, calls, units, log.where(scored).coverage.hours * 60, hours)


def with_simulated_waits(workload: Workload, share: float) -> Workload:
    """Takes out that share of the logged waits for a vehicle, which the simulator's own queue stands for."""
    units = workload.units
    return replace(
        workload,
        units=units.assign(delay=units["delay"] - share * units["held"], held=(1 - share) * units["held"]),
    )


def shuffled(workload: Workload, random: np.random.Generator) -> Workload:
    """The same calls at the same times and places, with the jobs of each hour of the day dealt out again."""
    units = workload.units
    order, hour = np.arange(len(units)), workload.calls["hour"].to_numpy()[units["call"]]
    hour = np.where(units["cancelled"], -1, hour)
    for same_hour in range(24):
        dealt = np.flatnonzero(hour == same_hour)
        order[dealt] = random.permutation(dealt)
    return replace(workload, units=units.assign(**{name: units[name].to_numpy()[order] for name in JOB}))
