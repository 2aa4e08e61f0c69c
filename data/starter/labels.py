"""Which of a log's columns hold the call, the unit, its station and the like: by name, else by content.

The thresholds are judgements. `init` marks what it guessed from content, for the user to check.
"""

import re

import numpy as np
import pandas as pd

from ..readers.coordinates import Points
from ..readers.names import words
from ..readers.values.cells import KnownIds, as_ids
from ..readers.values.times import MINUTE, State
from .moments import Moments
from .sample import Sample

VEHICLE = r"(unit|vehicle|apparatus|ambulance|resource|squad|appliance)"
_NUMBER = r"(id|number|num|no|nr|key)"
_NAMES = {
    "call_id": (
        rf"(.* )?call ?{_NUMBER}",
        rf"(.* )?(incident|inc|event|cad|case|run|mission) ?{_NUMBER}",
        "id|call|incident|mission|شناسه",
    ),
    "unit_id": (
        rf"{VEHICLE}s?( ?({_NUMBER}|name|code)s?)?",
        r"call ?sign|واحد|آمبولانس",
        rf".* {VEHICLE} ({_NUMBER}|name)",
    ),
    "hospital_id": (
        rf"(receiving |destination )?hospital( ({_NUMBER}|name|code))?",
        r"destination( name)?|بیمارستان",
    ),
    "priority": (
        r"final (priority|severity).*",
        r"priority|اولویت",
        r".*\b(priority|severity|acuity|urgency)\b.*|(event |triage )?level",
    ),
}
FIRST_UNIT = rf"first (pump|engine|{VEHICLE})( arriving)?"
_FIRST_STATION = rf"({FIRST_UNIT}( deployed from)?|deployed from) station( ({_NUMBER}|name|code))?"
_STATION = (
    rf"(home |{VEHICLE} |responding )?(station|base|depot|post|پایگاه|ایستگاه)( ?({_NUMBER}|name|code))?"
    rf"|{_FIRST_STATION}"
)
_MOST_UNITS = 2000


class Labels:
    """`places` has the ids in the files of zones, sites and hospitals, by their kind."""

    def __init__(
        self, sample: Sample, moments: Moments, points: Points | None, places: dict[str, list[str]]
    ) -> None:
        self.sample, self.moments, self.points, self.places = sample, moments, points, places
        timed = {column for columns in moments.columns.values() for column in columns} | set(moments.stamps)
        self.columns: dict[str, int] = {}
        self.rivals: dict[str, list[int]] = {}
        """By key, the other columns that could be meant."""
        for key, patterns in _NAMES.items():
            self._choose(key, patterns, timed)
        self.by_content: set[str] = set()
        self.cells = pd.DataFrame(
            {n: as_ids(sample.batch[n]).to_pandas() for n in sample.columns if n not in timed}
        )
        if points is None:
            self._guess("zone_id", self._listed_in("zone"))
        if "received" in moments.columns:
            self._guess("call_id", self._call())
            self._guess("unit_id", self._unit())
        if "unit_id" in self.columns:
            self._guess("station", self._station())
            if self.columns.get("station") in sample.named(_STATION):
                self.by_content.remove("station")
        else:
            self._choose("station", (_FIRST_STATION,), timed)
            self._guess("station", next(iter(sample.named(_STATION)), None))
        self._guess("hospital_id", self._listed_in("hospital"))

    def _choose(self, key: str, patterns: tuple[str, ...], timed: set[int]) -> None:
        by_name = [
            [n for n in self.sample.named(p) if n not in timed and self._suits(key, n)] for p in patterns
        ]
        if found := list(dict.fromkeys(n for columns in by_name for n in columns)):
            self.columns[key] = chosen = self.sample.fullest(found)
            as_good = next(columns for columns in by_name if chosen in columns)
            self.rivals[key] = [n for n in found if n != chosen and (n in as_good or n == found[0])]

    def _suits(self, key: str, column: int) -> bool:
        counts = self.sample.counts(column)
        if key == "call_id":
            return len(counts) > len(self.sample.batch) / 20
        # "Units" may be how many were sent.
        tally = words(self.sample.names[column]).endswith("s") and all(value.isdecimal() for value in counts)
        return not tally and not all(re.search(r"\d:\d\d", value) for value in counts)

    def _guess(self, key: str, column: int | None) -> None:
        if key not in self.columns and column is not None:
            self.columns[key] = column
            self.by_content.add(key)

    def _free(self, least: float, most: float) -> list[int]:
        """The columns with no key yet that have so many different values."""
        free = (n for n in self.cells if n not in self.columns.values())
        return [n for n in free if least <= self.cells[n].nunique() <= most]

    def _listed_in(self, kind: str, among: list[int] | None = None) -> int | None:
        """A column whose values are the ids of these places, and not just a few small numbers that they share."""
        known = KnownIds(self.places.get(kind, []))
        for column in self._free(2, np.inf) if among is None else among:
            found = known.places(as_ids(self.sample.batch[column]).drop_null())
            distinct = set(found)
            mostly_listed = (found >= 0).mean() > 0.8
            could_show = min(len(known.ids), len(found) / 5)  # So few rows need not name every place.
            if not mostly_listed or len(distinct) < could_show / 3:
                continue
            ids = (known.ids[place] for place in distinct)
            if among or not all(name.isdecimal() and len(name) < 3 for name in ids):
                return column
        return None

    def _time(self, moment: str) -> pd.Series:
        stamps = self.moments.stamps[self.moments.columns[moment][-1]]
        return pd.Series(stamps.wall, dtype=float).where(stamps.state == State.FULL)

    def _call(self) -> int | None:
        """Its values are nearly all different, and the rows that share one share their time."""
        for column in self._free(len(self.cells) / 5, len(self.cells) - 3):
            by_value = self._time("received").groupby(self.cells[column])
            spans = by_value.agg(["size", "min", "max"]).query("size > 1")
            is_code = self.cells[column].dropna().str.fullmatch(r"[\w-]+").all()
            if is_code and len(spans) >= 3 and (spans["max"] - spans["min"] < 30 * MINUTE).mean() > 0.9:
                return column
        return None

    def _unit(self) -> int | None:
        """A unit is on one call at a time, so its jobs overlap far less than those of a random group."""
        logged = self.moments.columns
        start = self._time("dispatched" if "dispatched" in logged else "received")
        end = self._time("available") - 5 * MINUTE if "available" in logged else start + 10 * MINUTE
        jobs = pd.DataFrame({"start": start, "end": end}).dropna().sort_values("start")

        def overlaps(groups: np.ndarray) -> int:
            return int((jobs["start"] < jobs["end"].groupby(groups).shift()).sum())

        ratios = {}
        for column in self._free(2, min(_MOST_UNITS, len(self.cells) / 5)):
            groups = self.cells[column][jobs.index].to_numpy()
            if (by_chance := overlaps(np.random.default_rng(0).permutation(groups))) >= 8:
                ratios[column] = overlaps(groups) / by_chance
        # A station with one vehicle fits as well, and has no more values than the units have.
        limit = min(0.4, min(ratios.values(), default=0) + 0.05)
        fitting = [column for column, ratio in ratios.items() if ratio < limit]
        return max(fitting, key=lambda column: self.cells[column].nunique(), default=None)

    def of_the_unit(self) -> list[int]:
        """Columns whose value a unit mostly keeps from call to call."""
        units = self.cells[self.columns["unit_id"]]
        return [n for n in self._free(2, units.nunique()) if _foretells(units, self.cells[n]) > 0.7]

    def _station(self) -> int | None:
        """It stays with the unit, and unlike the unit's kind it names the sites or goes with the call's place."""
        kept = self.of_the_unit()
        if (listed := self._listed_in("site", kept) if kept else None) is not None:
            return listed
        if named := [n for n in self.sample.named(_STATION) if n in kept]:
            return named[0]
        if self.points is not None:
            quarters = [
                pd.Series(axis).rank(pct=True) * 4 // 1 for axis in (self.points.lon, self.points.lat)
            ]
            areas = quarters[0] * 10 + quarters[1]
        elif "zone_id" in self.columns:
            areas = self.cells[self.columns["zone_id"]]
        else:
            return None
        return next((n for n in kept if _foretells(areas, self.cells[n]) > 0.25), None)


def _foretells(groups: pd.Series, values: pd.Series) -> float:
    """The share of wrong guesses at a value that knowing its group avoids: Goodman and Kruskal's lambda."""
    pairs = pd.DataFrame({"group": groups, "value": values}).value_counts()
    if pairs.sum() < 4 * groups.nunique():
        return 0
    blind = pairs.groupby("value").sum().max()
    return float((pairs.groupby("group").max().sum() - blind) / max(pairs.sum() - blind, 1))
