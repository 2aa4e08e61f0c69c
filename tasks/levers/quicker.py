"""The levers that shorten a step, to a time that the service already reaches elsewhere or at other hours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.readers.values.cells import KnownIds
from ...data.text import some_of
from ...models.drive_time.model import DAY_PARTS, day_part
from ...models.statistics.slow_groups import SlowGroups, slow_groups
from ..advice.wording import site_text
from ..estimation.coverage import local_days
from ..estimation.hospitals import as_listed
from ..estimation.service import minutes_between
from ..workloads.conditions import handling_minutes, with_hospital_time, with_turnout
from ..workloads.service import Service
from ..workloads.workload import Workload
from .lever import Lever, Missing, minutes_text

_PARTS = [name.split()[0] for name in DAY_PARTS]
_LONGEST_AT_HOSPITAL_MIN = 240
_FEWEST_HANDLED = 100
_LEAST_SAVING_MIN = 0.5 / 60


@dataclass(frozen=True)
class _Slow:
    names: list[str]
    found: SlowGroups
    saving_min: float
    """For the average row, if the slow groups were at the target."""

    @classmethod
    def among(cls, rows: pd.DataFrame, by: str, within: list[str], names: list[str] | None = None) -> "_Slow":
        """`rows` have `minutes` and `day`. With `names`, the column `by` holds positions among them."""
        rows = rows.dropna(subset=["minutes", by])
        if names is None:
            group, index = pd.factorize(rows[by], sort=True)
            names = index.tolist()
        else:
            group = rows[by].to_numpy(int)
        strata = [pd.factorize(rows[column])[0] for column in within]
        values, days = rows["minutes"].to_numpy(float), rows["day"].to_numpy(int)
        found = slow_groups(values, group, len(names), days, strata, quickest=by == "part")
        return cls(names, found, float(found.excess[group].sum() / max(len(rows), 1)))

    @property
    def can_tell(self) -> bool:
        return not np.isnan(self.found.target)

    @property
    def excess(self) -> dict[str, float]:
        """By name, the slowest first."""
        slowest_first = np.argsort(-self.found.excess, kind="stable")
        return {self.names[n]: float(self.found.excess[n]) for n in slowest_first if self.found.excess[n]}

    def listed(self) -> str:
        target = self.found.target
        return some_of(
            (f"{site_text(name)} ({minutes_text(target + over)})" for name, over in self.excess.items()), 12
        )

    def briefly(self) -> str:
        return some_of(map(site_text, self.excess), 2)

    @property
    def target(self) -> str:
        return minutes_text(self.found.target)


def quicker_levers(service: Service, workload: Workload) -> Iterator[Lever | Missing]:
    """Only the planning days are read."""
    if not service.can_replay:
        needs = "a call log with the times of each step, in `[calls.columns]`"
        yield from (Missing(name, needs) for name in ("call_handling", "turnout", "handover", "availability"))
        return
    days = service.planning_days
    calls = days.calls.iloc[days.units["call"]].reset_index(drop=True)
    units = days.units.assign(day=calls["day"], priority=calls["priority"], part=day_part(calls["hour"]))
    yield (
        _call_handling(units, workload)
        if days.has_dispatches
        else Missing("call_handling", _column("dispatched"))
    )
    yield _turnout(service, units, workload)
    yield from _at_hospital(service, workload)


def _column(*keys: str) -> str:
    return " and ".join(f"`calls.columns.{key}`" for key in keys)


def _call_handling(units: pd.DataFrame, workload: Workload) -> Lever | Missing:
    """Only calls that came while the fleet was calm count, since a wait for a vehicle is no call handling.

    One control room has no peers, so the target is what it reaches for nine calls in ten.
    """
    first = units.sort_values("delay", kind="stable").drop_duplicates("call")
    calm = first[first["calm"]].dropna(subset="logged_delay")
    if len(calm) < _FEWEST_HANDLED:
        return Missing("call_handling", f"more calls with a time in {_column('dispatched')}")
    by_priority, overall = calm.groupby("priority")["logged_delay"], calm["logged_delay"].quantile(0.9)
    limits = by_priority.quantile(0.9)[by_priority.size() >= _FEWEST_HANDLED]
    limit = workload.calls["priority"].map(limits).fillna(overall).to_numpy()
    saved = (handling_minutes(workload) - limit).clip(0)
    usual = f"Call handling takes {minutes_text(calm['logged_delay'].mean())} on average, without waits for a vehicle."
    if saved.mean() < _LEAST_SAVING_MIN:
        return Lever("call_handling", "Quicker call handling", f"{usual} Hardly a call takes much longer.")
    within = minutes_text(overall)
    if len(limits) > 1 and minutes_text(limits.min()) != minutes_text(limits.max()):
        within = f"{limits.min():.1f} to {minutes_text(limits.max())}, by priority"
    delay = workload.units["delay"] - saved[workload.units["call"]]
    return Lever(
        "call_handling",
        "Quicker handling of the slowest calls",
        f"Dispatch every call within the time that nine in ten already meet: {within}. {usual}",
        workload=replace(workload, units=workload.units.assign(delay=delay)),
    )


def _turnout(service: Service, units: pd.DataFrame, workload: Workload) -> Lever | Missing:
    timed = units.assign(minutes=units["logged_turnout"], site=units["site"].where(units["site"] >= 0))
    stations = _Slow.among(timed, "site", ["priority", "part"], service.city.site_ids)
    hours = _Slow.among(timed, "part", ["priority", "site"], _PARTS)
    if not hours.can_tell:
        return Missing("turnout", f"enough units with both {_column('dispatched', 'en_route')}")
    steps, where = [], []
    if stations.excess:
        workload = with_turnout(
            workload, {site: -over for site, over in stations.excess.items()}, at_most=True
        )
        steps.append(f"Bring turnout at {stations.listed()} down to the median station's {stations.target}.")
        where.append(f"at {stations.briefly()}")
    if hours.excess:
        share = np.nan_to_num(hours.found.excess / hours.found.means)
        of_unit = share[day_part(workload.calls["hour"].to_numpy())[workload.units["call"]]]
        turnout = workload.units["turnout"] * (1 - of_unit)
        workload = replace(workload, units=workload.units.assign(turnout=turnout))
        quickest = _PARTS[np.nanargmin(hours.found.means)]
        steps.append(f"Turn out in the {hours.listed()} as quickly as in the {quickest} ({hours.target}).")
        where.append("at night" if [*hours.excess] == ["night"] else f"in the {hours.briefly()}")
    unjudged = "" if stations.can_tell else f" To compare stations, it needs {_column('station')}."
    if not steps:
        judged = "station or time of day" if stations.can_tell else "time of day"
        usual = minutes_text(timed["minutes"].mean())
        return Lever(
            "turnout", "Quicker turnout", f"Turnout takes {usual}, and no {judged} is surely slow.{unjudged}"
        )
    return Lever(
        "turnout", f"Quicker turnout {' and '.join(where)}", " ".join(steps) + unjudged, workload=workload
    )


def _at_hospital(service: Service, workload: Workload) -> Iterator[Lever | Missing]:
    """A hospital answers for the time that all crews spend there, and a station for what its own add to that."""
    assert service.log is not None
    responses = service.log.responses
    minutes = minutes_between(responses["at_hospital_at"], responses["available_at"])
    local = pd.DatetimeIndex(responses["received_at"]).tz_convert(service.log.timezone)
    stays = responses.assign(
        minutes=minutes.where(minutes <= _LONGEST_AT_HOSPITAL_MIN),
        hospital_id=as_listed(responses["hospital_id"], KnownIds(service.city.hospital_ids)),
        day=local_days(local).astype(int),
        part=day_part(local.hour),
    )
    times = _column("at_hospital", "available")
    hospitals = _Slow.among(stays, "hospital_id", ["part"])
    stations = _Slow.among(stays, "station_id", ["part", "hospital_id"])
    if not hospitals.can_tell:
        yield Missing("handover", f"enough trips to two hospitals, with {_column('hospital_id')}, {times}")
    elif not hospitals.excess:
        yield Lever(
            "handover", "Quicker handover", "No hospital surely keeps crews longer than the median one."
        )
    else:
        yield Lever(
            "handover",
            f"Quicker handover at {hospitals.briefly()}",
            f"Free crews at {hospitals.listed()} as quickly as the median hospital does ({hospitals.target}).",
            workload=with_hospital_time(workload, -hospitals.saving_min),
        )
    unlogged = _unlogged_time(service)
    if not stations.can_tell:
        yield Missing(
            "availability", f"enough trips to hospital from two stations, with {_column('station')}, {times}"
        )
    elif not stations.excess:
        description = (
            f"No station's crews are surely slower than the median's to come free at hospital.{unlogged}"
        )
        yield Lever("availability", "Quicker return to service", description)
    else:
        yield Lever(
            "availability",
            f"Quicker return to service from {stations.briefly()}",
            f"Have the crews of {stations.listed()} come free at hospital as quickly as the median station's "
            f"({stations.target}).{unlogged}",
            workload=with_hospital_time(workload, -stations.saving_min),
        )


def _unlogged_time(service: Service) -> str:
    if not (share := service.city.estimates.get("unavailable_share")):
        return ""
    return (
        f" Vehicles are also out of service for {share:.0%} of their duty. That is not logged, so nothing shows how "
        "much of it could be saved, and it is not counted here."
    )
