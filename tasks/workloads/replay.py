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
from .jobs import JOB, logged_jobs
from .log_gaps import outlier_min
from .workload import WARM_UP_MIN, Workload

MAX_REPLAYED_CALLS = 20_000


def replayed_part(log: Log, since: pd.Timestamp | None = None) -> tuple[Log, pd.Timestamp]:
    """The last `MAX_REPLAYED_CALLS` calls from `since` on, after a warm-up; and when the warm-up ends."""
    received = log.calls["received_at"]
    start = received.iloc[max(len(received) - MAX_REPLAYED_CALLS, 0)]
    if since is not None:
        start = max(start, since)
    return log.where(received >= start - pd.Timedelta(minutes=WARM_UP_MIN)), start


def replay(
    log: Log, start: pd.Timestamp, network: Network, priorities: Priorities, estimates: dict[str, float]
) -> Workload:
    """Each unit keeps its logged delay, turnout and time after arrival; queueing and driving are simulated."""
    received, local = to_hours(log.calls["received_at"]), log.local_times
    scored = log.calls["received_at"] >= start
    # Time 0 is the start of a local hour, since shifts change on the hour.
    into_first_hour_s = local[0].minute * 60 + local[0].second + local[0].microsecond / 1e6
    origin = received[0] - into_first_hour_s / 3600
    observed = service.minutes_between(log.calls["received_at"], log.calls["on_scene_at"]).to_numpy()
    priority = priorities.codes(log.calls)
    calls = pd.DataFrame(
        {
            "received": ((received - origin) * 60).round(5),
            "zone": network.positions("zone", log.calls["zone_id"]),
            "scored": scored.to_numpy(),
            "test_call": False,
            "day": local_days(local).astype(int),
            "hour": local.hour.astype(int),
            "priority": priority,
            "standard": priorities.standards[priority],
            "drive_factor": 1.0,
            "observed": np.where(observed <= outlier_min(estimates), observed, np.nan),
        }
    )
    call = pd.Index(log.calls["call_id"]).get_indexer(log.responses["call_id"])
    units = logged_jobs(log, priority[call], estimates).assign(
        call=call,
        logged_hospital=network.positions("hospital", log.responses["hospital_id"]),
        advanced=priorities.advanced(log.calls, estimates["advanced_share"])[call],
    )
    # Two more days, in which the last jobs end.
    middle_of_each_hour = origin + 0.5 + np.arange(received[-1] - origin + 48)
    hours = hour_of_week(to_times(middle_of_each_hour, log.timezone))
    return Workload(network, calls, units, log.where(scored).coverage.hours * 60, hours)


def with_simulated_waits(workload: Workload, share: float) -> Workload:
    """Takes out that share of the logged waits for a vehicle, which the simulator's own queue stands for."""
    units = workload.units
    units = units.assign(delay=units["delay"] - share * units["held"], held=(1 - share) * units["held"])
    return replace(workload, units=units)


def with_jobs_shuffled(workload: Workload, random: np.random.Generator) -> Workload:
    """The same calls at the same times and places, with the jobs of each hour of the day dealt out again."""
    units = workload.units
    hour = workload.calls["hour"].to_numpy()[units["call"]]
    order = np.arange(len(units))
    for same_hour in range(24):
        dealt = np.flatnonzero((hour == same_hour) & ~units["cancelled"])
        order[dealt] = random.permutation(dealt)
    return replace(workload, units=units.assign(**{name: units[name].to_numpy()[order] for name in JOB}))
