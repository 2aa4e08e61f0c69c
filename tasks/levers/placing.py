"""The levers that change where or when crews stand. Each is the search under other limits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...models.arrays import Ints
from ...models.outcome import SolverOptions
from ...models.search.limits import Limits
from ..effects.objectives import OBJECTIVES
from ..estimation.roster import hours_of_shifts
from ..fleet.by_name import from_layout
from ..fleet.crews import Option
from ..fleet.deployment import duty_of
from ..fleet.staffing import within_capacity
from ..plans.as_deployed import FOUND, found_rows
from ..plans.from_today.roster import plan_roster
from ..plans.from_today.searcher import Searcher
from ..plans.from_today_parameters import Roster, Search
from ..plans.solving import solver_options
from ..workloads.service import Service
from ..workloads.sharing import shared_service
from .lever import Lever, columns_text

OF_THE_LEVERS = ""
"""Their `plan` in `found_options`."""
PLACING = ("moves", "new_station", "one_more_vehicle", "shifts", "posting")
SAME_FLEET = "shifts_with_todays_vehicles"
LADDER = "new_stations_{}"
"""The best with so many new stations, each kept in the next."""
_FEWEST_NEW_STATIONS, _MOVES_AFTER_OPENING = 3, 2
_STATIONS = "where the vehicles stand today, in `sites.current` or `calls.columns.station`"


def placing_levers(config: Config, tables: Tables, found: dict[str, Option]) -> Iterator[Lever]:
    service = shared_service(config, tables)
    for name in PLACING:
        yield Lever(name, found.get(name), needs=_needs(name, config, tables, service))


def _needs(name: str, config: Config, tables: Tables, service: Service) -> str:
    counts, capacity = service.today.counts, service.city.site_column("capacity", np.inf)
    # A flat roster may be only an assumption, and the gain over that is no gain over today.
    knows_shifts = (
        config.fleet.roster == "flat" or tables.frame("rosters")["source"].isin(["log", "table"]).any()
    )
    match name:
        case "one_more_vehicle" if not (counts < capacity)[counts > 0].any():
            return "a station with room for it, in `sites.capacity`"
        case "shifts" if not knows_shifts:
            return f"today's shifts, in `fleet.roster` or from the units in {columns_text('unit_id')}"
        case "shifts" if "service_min" not in service.city.estimates:
            return f"when units come free, in {columns_text('available')}"
        case "moves" | "new_station" | "posting" if not service.today.known:
            return _STATIONS
        case "new_station" if not capacity[counts == 0].any():
            return "sites with no vehicle today, in `[sites]` or `sites.extra`"
    return ""


def find_levers(config: Config, tables: Tables, aim: Search, progress: Callable[[str], None]) -> Output:
    service = shared_service(config, tables)
    if service.today.deployment is None or not service.can_simulate:
        return Output()
    finder, found = _Finder(service, aim, solver_options(config), progress), dict[str, Option]()
    for name in PLACING:
        if not _needs(name, config, tables, service):
            found |= getattr(finder, name)()
    return Output({FOUND: found_rows(service.today, found).assign(plan=OF_THE_LEVERS)})


class _Finder:
    """A method for each lever. It gives the lever's option, and any others that it met, by name."""

    def __init__(
        self, service: Service, aim: Search, options: SolverOptions, progress: Callable[[str], None]
    ) -> None:
        self._service, self._today, self._aim, self._options = service, service.today, aim, options
        objective = OBJECTIVES[aim.objective]
        self._searcher = Searcher(
            service, service.config.conditions, objective, aim.protect_worst_min, progress
        )
        self._searcher.activity = "trying each"
        self._search, self._crews = self._searcher.search, self._searcher.grid.today
        self._search.limit_worst_tenth(self._crews)
        self._capacities = self._search.limits
        # A lever is tried by itself, so a station that is over its capacity today may stay so.
        self._anywhere = replace(
            self._capacities, capacity=np.maximum(self._capacities.capacity, self._today.counts)
        )

    def _options_of(self, **found: Ints | None) -> dict[str, Option]:
        return {name: self._searcher.option(crews) for name, crews in found.items() if crews is not None}

    def moves(self) -> dict[str, Option]:
        """The best on today's stations, and then with one new station more at a time, while that gains."""
        search, limits = self._search, self._anywhere
        if (counts := within_capacity(self._today, new_stations=False)) is not None:
            limits = self._capacities
        search.limits = limits
        crews = self._searcher.on_todays_stations(self._crews if counts is None else search.staff(counts))
        found = self._options_of(moves=crews)
        for opened in range(1, max(self._aim.max_new_stations or 0, _FEWEST_NEW_STATIONS) + 1):
            search.limits = replace(_keeping_open(limits, crews), max_new_stations=opened)
            if (wider := search.best_opening(crews)) is None:
                break
            search.limits = replace(_keeping_open(limits, wider), max_new_stations=opened)
            crews = self._searcher.settled(wider, _MOVES_AFTER_OPENING)
            found[LADDER.format(opened)] = self._searcher.option(crews)
        return found

    def new_station(self) -> dict[str, Option]:
        self._search.limits = self._anywhere
        return self._options_of(new_station=self._search.best_opening(self._crews))

    def one_more_vehicle(self) -> dict[str, Option]:
        self._search.limits = replace(self._anywhere, max_new_stations=0)
        return self._options_of(one_more_vehicle=self._search.resized(self._crews, 1))

    def shifts(self) -> dict[str, Option]:
        """Today's hours. If the best shifts need more vehicles, those that today's can work are tried too."""
        assert self._today.deployment is not None
        fleet, best = int(self._today.counts.sum()), self._roster(Roster())
        found = {"shifts": best}
        if (
            best
            and self._today.counts_after(best).sum() > fleet
            and not duty_of(self._today.deployment).all()
        ):
            found[SAME_FLEET] = self._roster(Roster(vehicles=fleet))
        return {name: option for name, option in found.items() if option}

    def _roster(self, parameters: Roster) -> Option | None:
        tables = plan_roster(self._service, parameters, self._anywhere, self._options).tables
        if "shifts" not in tables:
            return None
        vehicles = tables["plan_stations"].set_index("site_id")["vehicles"].to_dict()
        on_duty = hours_of_shifts(tables["shifts"].assign(site_id=None)).sum().astype(int).tolist()
        return from_layout(self._today, vehicles, on_duty=on_duty)

    def posting(self) -> dict[str, Option]:
        self._search.limits = replace(self._anywhere, capacity=self._today.counts.astype(float))
        return {"posting": self._searcher.best_table(self._crews, quick=True)[0]}


def _keeping_open(limits: Limits, crews: Ints) -> Limits:
    return replace(limits, required=(crews.any(axis=0) & (limits.today == 0)).astype(int))
