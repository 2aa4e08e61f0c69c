"""The levers that shorten a step, to a time that the service already reaches elsewhere or at other hours.

Each is a set of conditions, so it gains just what the same lines of `[conditions]` would.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.service import Conditions
from ...data.text import duration, some_of
from ...models.drive_time.model import day_part
from ...models.statistics.slow_groups import slow_groups
from ..estimation.coverage import local_days
from ..estimation.service import minutes_between
from ..fleet.crews import Option
from ..fleet.option_words import site_text
from ..workloads.conditions import (
    BY_STATION,
    HANDLING,
    HOSPITAL,
    PARTS_OF_DAY,
    TURNOUT,
    StepChange,
    step_changes,
    step_minutes,
)
from ..workloads.logged import positions_of
from ..workloads.service import Service
from ..workloads.workload import Workload
from .lever import Lever, columns_text

QUICKER = ("call_handling", "turnout", "handover", "availability")
_FEWEST_HANDLED = 100  # A judgement.
_LONGEST_STEP_MIN, _LONGEST_STAY_MIN = 60, 120  # The most that `[conditions]` takes off.


@dataclass(frozen=True)
class _Slow:
    target_min: float
    """NaN if fewer than two groups can be judged."""
    savings: dict[str, float]
    """The minutes that each surely slow group is over it, the slowest first."""

    @property
    def can_tell(self) -> bool:
        return not np.isnan(self.target_min)

    @property
    def extra_min(self) -> dict[str, float]:
        return {name: -minutes for name, minutes in self.savings.items()}

    def listed(self) -> str:
        means = (
            f"{site_text(name)} ({duration(self.target_min + over)})" for name, over in self.savings.items()
        )
        return some_of(means, 12)

    def briefly(self) -> str:
        return some_of(map(site_text, self.savings), 2)

    def by_time(self, key: str) -> dict[str, Any]:
        return {"by_time": {part: {key: minutes} for part, minutes in self.extra_min.items()}}


class QuickerSteps:
    """A method for each lever. Only the planning days are read, and `workload` is the baseline's."""

    def __init__(self, service: Service, workload: Workload) -> None:
        self._service, self._workload = service, workload

    def levers(self) -> Iterator[Lever]:
        for name in QUICKER:
            if self._service.can_replay:
                yield getattr(self, name)()
            else:
                yield Lever(name, needs="a call log with the times of each step, in `[calls.columns]`")

    def call_handling(self) -> Lever:
        """Only calls that came while the fleet was calm count, since a wait for a vehicle is no call handling."""
        first = self._units().sort_values("delay", kind="stable").drop_duplicates("call")
        calm = first[first["calm"]].dropna(subset="logged_delay")
        if not self._service.planning_days.has_dispatches or len(calm) < _FEWEST_HANDLED:
            return Lever(
                "call_handling", needs=f"{_FEWEST_HANDLED} calm calls with {columns_text('dispatched')}"
            )
        calm = calm.assign(minutes=calm["logged_delay"])
        minutes = self._under_conditions(calm, HANDLING)
        usual = f"Call handling takes {duration(minutes.mean())} on average, without waits for a vehicle."
        if target := self._service.config.standards.call_handling_min:
            saving = self._possible(StepChange(HANDLING, (minutes - target).clip(lower=0).mean()))
            title = f"Dispatch every call within {duration(target)}"
            description = f"{title}, which takes {duration(saving)} off the average call. {usual}"
            return _lever("call_handling", title, description, {HANDLING: -saving} if saving else {})
        hours = self._slow(calm, HANDLING, "part", ["priority"])
        if not hours.savings:
            remedy = "No time of day is surely slow. To aim at a target, set `standards.call_handling_min`."
            return Lever("call_handling", description=f"{usual} {remedy}")
        description = f"Handle calls in the {hours.listed()} as quickly as at the best time of day, in"
        description += f" {duration(hours.target_min)}. {usual}"
        title = f"Quicker call handling in the {hours.briefly()}"
        return _lever("call_handling", title, description, hours.by_time(HANDLING))

    def turnout(self) -> Lever:
        units = self._units()
        timed = units.assign(minutes=units["logged_turnout"])
        stations = self._slow(timed, TURNOUT, "site", ["priority", "part"])
        hours = self._slow(timed, TURNOUT, "part", ["priority", "site"])
        if not hours.can_tell:
            return Lever("turnout", needs=f"enough units with both {columns_text('dispatched', 'en_route')}")
        sentences, where, conditions = [], [], dict[str, Any]()
        if hours.savings:
            conditions |= hours.by_time(TURNOUT)
            best = duration(hours.target_min)
            sentences.append(
                f"Turn out in the {hours.listed()} as quickly as at the best time of day, in {best}."
            )
            where.append(f"in the {hours.briefly()}")
        if stations.savings:
            # The quicker hours have taken their share off the slow stations too.
            usual_min = timed["minutes"].mean()
            left = (
                1
                - timed["part"].map(dict(enumerate(PARTS_OF_DAY))).map(hours.savings).fillna(0).mean()
                / usual_min
            )
            conditions[TURNOUT] = {
                site: round(minutes * left, 3) for site, minutes in stations.extra_min.items()
            }
            median = duration(stations.target_min)
            sentences.append(f"Bring turnout at {stations.listed()} down to the median station's {median}.")
            where.insert(0, f"at {stations.briefly()}")
        if not conditions:
            sentences.append(f"No {'station or ' * stations.can_tell}time of day is surely slow.")
        if not stations.can_tell:
            sentences.append(f"To compare stations, it needs {columns_text('station')}.")
        return _lever("turnout", f"Quicker turnout {' and '.join(where)}", " ".join(sentences), conditions)

    def handover(self) -> Lever:
        hospitals = self._slow(self._stays(), HOSPITAL, "hospital", ["part"])
        if not hospitals.can_tell:
            columns = columns_text("hospital_id", "at_hospital", "available")
            return Lever("handover", needs=f"enough trips to two hospitals, with {columns}")
        if not hospitals.savings:
            return Lever("handover", description="No hospital surely keeps crews longer than the median one.")
        median = duration(hospitals.target_min)
        description = (
            f"Free crews at {hospitals.listed()} as quickly as the median hospital does, in {median}."
        )
        title = f"Quicker handover at {hospitals.briefly()}"
        return _lever("handover", title, description, {HOSPITAL: hospitals.extra_min})

    def availability(self) -> Lever:
        """A hospital answers for the time that all crews spend there, and a station for what its own add to that."""
        stations = self._slow(self._stays(), BY_STATION, "site", ["part", "hospital"])
        if not stations.can_tell:
            columns = columns_text("station", "at_hospital", "available")
            return Lever("availability", needs=f"enough trips to hospital from two stations, with {columns}")
        if not stations.savings:
            description = "No station's crews are surely slower than the median's to come free at hospital."
            return Lever("availability", description=description)
        description = f"Have the crews of {stations.listed()} come free at hospital as quickly as the median"
        description += f" station's, in {duration(stations.target_min)}."
        title = f"Quicker return to service from {stations.briefly()}"
        return _lever("availability", title, description, {BY_STATION: stations.extra_min})

    def _units(self) -> pd.DataFrame:
        days = self._service.planning_days
        calls = days.calls.iloc[days.units["call"]].reset_index(drop=True)
        return days.units.assign(day=calls["day"], priority=calls["priority"], part=day_part(calls["hour"]))

    def _stays(self) -> pd.DataFrame:
        """However long. Ingest has blanked the times of units that were left open."""
        service, log = self._service, self._service.log
        assert log is not None
        responses = log.responses[log.responses["at_hospital_at"].notna()]
        local = pd.DatetimeIndex(responses["received_at"]).tz_convert(log.timezone)
        return responses[[]].assign(
            minutes=minutes_between(responses["at_hospital_at"], responses["available_at"]),
            hospital=positions_of(service.hospital_ids, responses["hospital_id"]),
            site=positions_of(service.city.site_ids, responses["station_id"]),
            day=local_days(local).astype(int),
            part=day_part(local.hour),
        )

    def _names(self, column: str) -> list[str]:
        service = self._service
        return {"part": PARTS_OF_DAY, "site": service.city.site_ids, "hospital": service.hospital_ids}[column]

    def _slow(self, rows: pd.DataFrame, key: str, by: str, within: list[str]) -> _Slow:
        """`rows` have `minutes` and `day`. The column `by` holds positions, and -1 for none."""
        rows, names = rows[rows["minutes"].notna() & (rows[by] >= 0)], self._names(by)
        minutes, strata = self._under_conditions(rows, key), [pd.factorize(rows[each])[0] for each in within]
        found = slow_groups(
            minutes.to_numpy(),
            rows[by].to_numpy(),
            len(names),
            rows["day"].to_numpy(),
            strata,
            quickest=by == "part",
        )
        savings = {}
        for group in np.argsort(-found.excess, kind="stable")[: np.count_nonzero(found.excess)]:
            where = {"part_of_day" if by == "part" else "place": names[group]}
            savings[names[group]] = self._possible(StepChange(key, found.excess[group], **where))
        return _Slow(found.target, {name: minutes for name, minutes in savings.items() if minutes})

    def _under_conditions(self, rows: pd.DataFrame, key: str) -> pd.Series:
        """The rows' minutes as `[conditions]` leaves them, so that no saving counts twice."""
        minutes, keys = rows["minutes"], (HOSPITAL, BY_STATION) if key in (HOSPITAL, BY_STATION) else (key,)
        for change in step_changes(self._service.config.conditions, self._service):
            if change.key not in keys:
                continue
            chosen = pd.Series(True, rows.index)
            if name := change.part_of_day or change.place:
                column = "part" if change.part_of_day else "hospital" if change.key == HOSPITAL else "site"
                chosen = rows[column] == self._names(column).index(name)
            shares = minutes / minutes[chosen].mean() if change.minutes < 0 else 1
            minutes = minutes.mask(chosen, minutes + change.minutes * shares)
        return minutes

    def _possible(self, saving: StepChange) -> float:
        """As much as the simulated step has. A group with few calls is simulated nearer to the average."""
        most = _LONGEST_STAY_MIN if saving.key in (HOSPITAL, BY_STATION) else _LONGEST_STEP_MIN
        room = np.nan_to_num(step_minutes(saving, self._service, self._workload))
        return round(float(min(saving.minutes, 0.95 * room, most)), 3)


def _lever(name: str, title: str, description: str, conditions: dict[str, Any]) -> Lever:
    if not conditions:
        return Lever(name, description=description)
    return Lever(name, Option(conditions=Conditions(**conditions)), title, description)
