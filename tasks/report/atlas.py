"""Which maps the report has, and what each shows."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ...data.schema.evaluation import BASELINE
from ..estimation.history import Change, History
from ..findings.reading import Reading
from . import shading
from .maps import BaseMap, Patch
from .overlay import CROWDED, DOTS, NAMED, POSTER, Detail, Overlay, overlay
from .shading import CHANGE, NO_FIGURE_COLOUR, Scale

_MOST_MOVES_NAMED = 7


@dataclass(frozen=True)
class Map:
    title: str
    scale: Scale
    patches: list[Patch]
    overlay: Overlay
    hospitals: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def has_gaps(self) -> bool:
        return any(patch.colour == NO_FIGURE_COLOUR for patch in self.patches)


class Atlas:
    def __init__(self, report: Reading) -> None:
        self._report, self.base = report, BaseMap(report.tables)
        self._today = report.by_zone("zone_scores", "mean_response_min", BASELINE)

    @cached_property
    def _response(self) -> Scale:
        known = self._today if len(self._today) else self._report.by_zone("zone_scores", "mean_response_min")
        return shading.time_scale("Average response", known)

    @cached_property
    def _drive(self) -> Scale:
        return shading.time_scale(
            "Drive from the station", self._report.by_zone("plan_assignments", "minutes")
        )

    def _map(self, title: str, values: pd.Series, scale: Scale, stations: Overlay) -> Map:
        return Map(title, scale, self.base.patches(values, scale), stations)

    def _moves(self, detail: Detail) -> Map:
        report, today = self._report, self._report.stations(BASELINE)
        moves = overlay(self.base, report.layout["vehicles"], detail, today, report.rows("recommended_moves"))
        title = "The moves, and where response changes" if moves.arrows else "Where response changes"
        return self._map(title, report.by_zone("recommended_zones", "change_min"), CHANGE, moves)

    @property
    def _crowded(self) -> bool:
        return len(self._report.rows("recommended_moves")) > _MOST_MOVES_NAMED

    def first(self) -> Map | None:
        """The map of the first page."""
        report = self._report
        if report.changes:
            return self._moves(CROWDED if self._crowded else NAMED)
        if len(self._today):
            title = (
                "Response from the assumed stations" if report.assumed else "Today's stations and response"
            )
            stations = overlay(self.base, report.stations(BASELINE), DOTS if report.assumed else NAMED)
            return self._map(title, self._today, self._response, stations)
        return self.demand()

    def every_move(self) -> Map | None:
        """A large map, where that of the first page cannot name them all."""
        return self._moves(POSTER) if self._crowded else None

    def by_zone(self) -> list[Map]:
        report, maps = self._report, []
        if len(self._today):
            stations = overlay(self.base, report.stations(BASELINE))
            maps.append(self._map(report.baseline_name, self._today, self._response, stations))
        if report.changes:
            stations = overlay(self.base, report.layout["vehicles"])
            for title, column, scale in (
                ("With the advice", "mean_response_min", self._response),
                ("The change", "change_min", CHANGE),
            ):
                maps.append(self._map(title, report.by_zone("recommended_zones", column), scale, stations))
        return maps

    def demand(self) -> Map | None:
        if (found := shading.demand(self._report)) is None:
            return None
        (values, scale), base = found, self.base
        sites = overlay(base, dict.fromkeys(base.sites))
        return Map(
            "Demand, and every possible site", scale, base.patches(values, scale), sites, base.hospitals
        )

    def of_change(self, change: Change) -> Map:
        """The areas that a past change touched, and the stations as it left them."""
        report, history = self._report, History.read(self._report.tables)
        today = {site: vehicles or 0 for site, vehicles in report.stations(BASELINE).items()}
        period = history.period_after(change)
        before, after = history.counts_by_period(today, history.today, "the version")[period - 1 : period + 1]
        lost, gained = list(before - after), list(after - before)
        moves = [{"from_site_id": lost[0], "to_site_id": gained[0]}] if len(lost) == len(gained) == 1 else []
        areas = pd.Series(0.0, [row["zone_id"] for row in report.rows("zones")])
        for row in report.rows("realised_zones"):
            if row["change"] == change.name:
                areas[row["zone_id"]] = -1 if row["area"] == "nearer" else 1
        # In a large city the other stations would hide the areas.
        shown = before | after if len(after) <= NAMED.most_named else [*lost, *gained]
        now, then = ({site: counts[site] for site in shown} for counts in (after, before))
        stations = overlay(self.base, dict(now), NAMED, dict(then), moves)
        return self._map("The areas that are compared", areas, shading.AREAS, stations)

    def of_plan(self, plan: str) -> list[Map]:
        report = self._report
        if not (vehicles := report.stations(plan)):
            return []
        stations = overlay(self.base, vehicles)
        minutes = report.by_zone("zone_scores", "mean_response_min", plan)
        if minutes.empty:
            drives = pd.DataFrame(report.rows("plan_assignments", plan), columns=["zone_id", "minutes"])
            return [
                self._map("Its stations", drives.groupby("zone_id")["minutes"].min(), self._drive, stations)
            ]
        maps = [self._map("Its stations and response", minutes, self._response, stations)]
        if len(self._today):
            maps.append(
                self._map(f"Against {report.baseline_words}", minutes - self._today, CHANGE, stations)
            )
        return maps
