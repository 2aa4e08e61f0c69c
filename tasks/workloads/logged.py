"""Days of the log in the simulator's terms, with all that their units did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.readers.values.cells import KnownIds
from ...models.arrays import Ints
from ..city.network import Network
from ..city.priorities import Priorities
from ..estimation import service
from ..estimation.coverage import local_days, to_hours, to_times
from ..estimation.demand import hour_of_week
from ..estimation.log import Log
from ..fleet.deployment import duty_of
from ..fleet.past import Past
from .donors import FEWEST_DONORS
from .jobs import logged_jobs
from .log_gaps import outlier_min
from .waits import came_when_calm, waits_in
from .workload import WARM_UP_MIN

MAX_REPLAYED_CALLS = 20_000


@dataclass(frozen=True)
class LoggedDays:
    """`calls` and `units` have the columns of a `Workload`, and what was observed."""

    calls: pd.DataFrame
    units: pd.DataFrame
    scored_min: float
    hours: Ints
    """As in a `Workload`."""
    has_dispatches: bool

    @property
    def duty_hour(self) -> Ints:
        """By call: its row of the duty of `Past.every_vehicle`."""
        return self.hours[(self.calls["received"].to_numpy() // 60).astype(int)]

    @property
    def period(self) -> Ints:
        """By call: its period of the history."""
        return self.duty_hour // 168


def logged_days(
    log: Log,
    since: pd.Timestamp | None,
    network: Network,
    priorities: Priorities,
    estimates: dict[str, float],
    past: Past,
) -> LoggedDays:
    """The last `MAX_REPLAYED_CALLS` calls from `since` on, after a warm-up."""
    start = log.calls["received_at"].iloc[max(len(log.calls) - MAX_REPLAYED_CALLS, 0)]
    if since is not None:
        start = max(start, since)
    log = log.where(log.calls["received_at"] >= start - pd.Timedelta(minutes=WARM_UP_MIN))
    scored = log.calls["received_at"] >= start
    received, first = to_hours(log.calls["received_at"]), log.local_times[0]
    # Time 0 is the start of a local hour, since shifts change on the hour.
    origin = received[0] - (first.minute * 60 + first.second + first.microsecond / 1e6) / 3600
    calls = logged_calls(log, network, priorities, estimates)
    calls = calls.assign(received=((received - origin) * 60).round(5).clip(0), scored=scored.to_numpy())
    # Two more days, in which the last jobs end.
    middle_of_each_hour = origin + 0.5 + np.arange(received[-1] - origin + 48)
    local = to_times(middle_of_each_hour, log.timezone)
    hours = hour_of_week(local) + 168 * past.history.period_of(local_days(local))
    on_duty = duty_of(past.every_vehicle).sum(axis=1) if past.deployments else np.zeros(168, np.int64)
    units = _units(log, calls, network, estimates)
    units = _with_waits(units, calls, on_duty[hours], log.has_dispatches)
    return LoggedDays(calls, units, log.where(scored).coverage.hours * 60, hours, log.has_dispatches)


def logged_calls(
    log: Log, network: Network, priorities: Priorities, estimates: dict[str, float]
) -> pd.DataFrame:
    calls, local = log.calls, log.local_times
    observed = service.minutes_between(calls["received_at"], calls["on_scene_at"]).to_numpy()
    priority, zone = priorities.codes(calls), network.positions("zone", calls["zone_id"])
    return pd.DataFrame(
        {
            "zone": zone,
            "place": network.logged_places(zone, calls["lon"].to_numpy(float), calls["lat"].to_numpy(float)),
            "test_call": False,
            "day": local_days(local).astype(int),
            "hour": local.hour.astype(int),
            "priority": priority,
            "standard": priorities.standards[priority],
            "advanced": priorities.advanced(calls, estimates["advanced_share"]),
            "observed": np.where(observed <= outlier_min(estimates), observed, np.nan),
        }
    )


def _units(log: Log, calls: pd.DataFrame, network: Network, estimates: dict[str, float]) -> pd.DataFrame:
    responses = log.responses
    call = pd.Index(log.calls["call_id"]).get_indexer(responses["call_id"])
    site = positions_of(network.ids["site"], responses["station_id"])
    turnout_factors = np.where(site >= 0, network.turnout_factors[site], 1.0)
    logged_hospital = positions_of(network.ids["hospital"], responses["hospital_id"])
    nearest_hospital = network.nearest_hospital(calls["place"].to_numpy()[call])
    units = logged_jobs(log, calls["priority"].to_numpy()[call], turnout_factors, estimates).assign(
        call=call,
        site=site,
        unit=pd.factorize(responses["unit_id"])[0],
        hospital=np.where(logged_hospital >= 0, logged_hospital, nearest_hospital),
        logged_hospital=logged_hospital,
        destination=positions_of(destinations(network, log), responses["hospital_id"]),
        arrived=responses["arrived"].to_numpy(),
    )
    return units.assign(usual_stay_min=_usual_stays(units))


def _usual_stays(units: pd.DataFrame) -> pd.Series:
    """The time at hospital that each trip's hospital and station lead one to expect; NaN if it is no trip.

    Each group's factor is shrunk toward 1, as if it had `FEWEST_DONORS` more stays of the usual length.
    """
    stays = (units["work"] - units["to_hospital"]).clip(lower=0).where(units["logged_at_hospital"].notna())
    usual = pd.Series(stays.mean() or np.nan, units.index).where(units["transported"])
    for group in ("destination", "site"):
        ratios = (stays / usual).groupby(units[group])
        usual *= (ratios.transform("sum") + FEWEST_DONORS) / (ratios.transform("count") + FEWEST_DONORS)
    return usual


def destinations(network: Network, log: Log | None) -> list[str]:
    """The hospitals. Where none are listed, those that the log names."""
    if network.ids["hospital"] or log is None:
        return network.ids["hospital"]
    return sorted(log.responses["hospital_id"].dropna().unique())


def _with_waits(
    units: pd.DataFrame, calls: pd.DataFrame, on_duty: Ints, has_dispatches: bool
) -> pd.DataFrame:
    """Adds `calm` and `held`. `on_duty` is by hour from time 0."""
    received = calls["received"].to_numpy()[units["call"]]
    delay = units["delay"].to_numpy()
    job_min = delay + units["turnout"] + units["logged_drive"].fillna(0) + units["work"]
    freed = received + units["logged_until_free"].fillna(job_min).to_numpy()
    calm = came_when_calm(received, freed, on_duty[(received // 60).astype(int)])
    if not has_dispatches:
        return units.assign(calm=calm, held=0.0)
    # A second unit may be asked for long after the first, with no wait.
    is_first = delay == units.groupby("call")["delay"].transform("min").to_numpy()
    group = 2 * calls["priority"].to_numpy()[units["call"]] + is_first
    return units.assign(calm=calm, held=waits_in(delay, calm, group))


def positions_of(ids: list[str], names: pd.Series) -> np.ndarray:
    """Of the places that the log names, however it types them; -1 for none."""
    known, (codes, distinct) = KnownIds(ids), pd.factorize(names)
    return np.array([*map(known.place, distinct), -1])[codes]
