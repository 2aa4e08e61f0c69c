"""A stream of calls for the simulator, and what a deployment makes of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models.arrays import Bools, Floats, Ints
from ...models.drive_time.model import DriveModel, noise_draws
from ...models.habits.rates import ERROR_ROWS, OUTAGE_SLOTS, HabitRates, Simulator, engine_habits
from ...models.simulation import Deployment, Habits, Requests
from ...models.simulation.arrivals import first_arrivals
from ...models.simulation.engine import answer, pack
from ...models.simulation.state import ANSWER
from ..city.network import Network
from ..fleet.deployment import rank_at_home
from ..fleet.past import Past

WARM_UP_MIN = 12 * 60
WEEK_MIN = 168 * 60

_SIMULATORS_KEPT = 12


def unit_rows(call_of_unit: Ints, calls: Ints) -> tuple[Ints, Ints]:
    """The rows of these calls' units, and for each the position in `calls`, which may repeat."""
    by_call = np.argsort(call_of_unit, kind="stable")
    sizes = np.bincount(call_of_unit)
    first_unit = sizes.cumsum() - sizes
    wanted_sizes = sizes[calls]
    position = np.repeat(np.arange(len(calls)), wanted_sizes)
    within_call = np.arange(len(position)) - (wanted_sizes.cumsum() - wanted_sizes)[position]
    return by_call[first_unit[calls][position] + within_call], position


@dataclass(frozen=True)
class Workload:
    network: Network
    calls: pd.DataFrame
    """`received` (minutes), `zone`, `place`, `hour` of the day, `priority`, `standard`, and `scored`, which is
    false during the warm-up. A `test_call` measures a zone's response and takes no vehicle."""
    units: pd.DataFrame
    """A row for each vehicle that a call needs: `call` (the position in `calls`), `delay` (from the call to the
    request), `held` (the part of that spent waiting for a vehicle), `turnout` at an average station, and `work`,
    `transported`, `hospital`, `advanced`, `holdable` and `cancelled`. `to_hospital` runs from its arrival at the scene
    to that at the hospital, and is NaN if it takes nobody there. `destination` is among `Service.hospital_ids`, and
    `usual_site` is the station whose crew would take that patient today."""
    simulator: Simulator
    scored_min: float
    """The length of time that the scored calls stand for."""
    hours: Ints | None = None
    """For each hour from time 0: its hour of the week, plus 168 for each earlier period of the history. Default: time
    0 is the start of a week."""
    outage_shift: int = 0
    turnout_stretches: tuple[float | dict[str, float], ...] = ()
    """What each what-if adds to the factor of every site, or by site id."""

    def with_chance(
        self, model: DriveModel, priorities: list[str], random: np.random.Generator
    ) -> "Workload":
        """Draws all that chance decides on the road and in dispatch. It is the same under every plan."""
        calls, units = self.calls, self.units
        noise = noise_draws(len(calls), random)
        factors = model.factors(priorities, calls["priority"].to_numpy(), calls["hour"].to_numpy())
        calls = calls.assign(
            noise_draw=noise,
            drive_factor=factors * model.noise.factors(noise),
            second_nearest_draw=random.random(len(calls)),
            by_station_draw=random.random(len(calls)),
            error_row=random.integers(ERROR_ROWS, size=len(calls)),
        )
        units = units.assign(
            break_draw=random.random(len(units)),
            break_length_draw=random.standard_normal(len(units)),
        )
        return replace(self, calls=calls, units=units, outage_shift=int(random.integers(OUTAGE_SLOTS)))

    def until(self, minutes: float) -> "Workload":
        return replace(self.where(self.calls["received"].to_numpy() < minutes), scored_min=minutes)

    def where(self, kept: Bools) -> "Workload":
        old_position = self.units["call"].to_numpy()
        kept_units = kept[old_position]
        new_position = (kept.cumsum() - 1)[old_position[kept_units]]
        units = self.units[kept_units].assign(call=new_position)
        return replace(
            self, calls=self.calls[kept].reset_index(drop=True), units=units.reset_index(drop=True)
        )

    def joined(self, calls: pd.DataFrame, units: pd.DataFrame) -> "Workload":
        """With more calls, whose units count them from 0."""
        units = units.assign(call=units["call"] + len(self.calls))
        return replace(
            self,
            calls=pd.concat([self.calls, calls], ignore_index=True),
            units=pd.concat([self.units, units], ignore_index=True),
        )

    def units_of(self, calls: Ints) -> pd.DataFrame:
        """The units of these calls, which may repeat, with `call` counting along them."""
        rows, call = unit_rows(self.units["call"].to_numpy(), calls)
        return self.units.iloc[rows].assign(call=call).reset_index(drop=True)

    @cached_property
    def turnout_factors(self) -> Floats:
        factors, sites = self.network.turnout_factors, self.network.ids["site"]
        for more in self.turnout_stretches:
            factors = factors + (
                np.array([more.get(site, 0) for site in sites]) if isinstance(more, dict) else more
            )
        return factors.clip(0)

    @cached_property
    def packed(self) -> "PackedRequests":
        calls = self.calls
        asked_at = calls["received"].to_numpy()[self.units["call"]] + self.units["delay"].to_numpy()
        order = np.argsort(asked_at, kind="stable")

        def column(name: str) -> NDArray[Any]:
            return self.units[name].to_numpy()[order]

        call = column("call")

        def of_call(name: str) -> NDArray[Any]:
            return calls[name].to_numpy()[call]

        requests = Requests(
            time=asked_at[order],
            zone=of_call("place"),
            work=column("work"),
            turnout=column("turnout"),
            hospital=np.where(column("transported"), column("hospital"), -1),
            advanced=column("advanced"),
            cancelled=column("cancelled"),
            pace=of_call("drive_factor"),
            holdable=column("holdable"),
            error_row=of_call("error_row"),
        )
        if "arrival_counts" in self.units:
            arrival_counts = column("arrival_counts")
        else:
            arrival_counts = ~column("cancelled") | of_call("test_call")
        expects_arrival = np.bincount(call, arrival_counts, len(calls)) > 0
        return PackedRequests(
            requests=pack(self.network.travel, requests),
            unit=order,
            call=call,
            delay=np.where(arrival_counts, column("delay"), np.nan),
            due=expects_arrival & calls["scored"].to_numpy(),
            draws={name: column(name) for name in ("break_draw", "break_length_draw")}
            | {name: of_call(name) for name in ("second_nearest_draw", "by_station_draw")},
        )

    def run(self, deployment: Deployment, simulator: Simulator | None = None) -> "Responses":
        """`deployment.duty` has the hours of one week, or of one for each period."""
        simulator = simulator or self.simulator
        if deployment.duty is not None and self.hours is not None:
            deployment = replace(deployment, duty=np.take(deployment.duty, self.hours, axis=0, mode="wrap"))
        packed, travel = self.packed, self.network.travel.with_curve(simulator.curve)
        requests, breaks = packed.under(simulator)
        answers = answer(travel, deployment, requests, self.engine_habits(deployment, simulator.habits))
        if simulator.habits.break_share:
            answers["busy"] -= breaks
        return self._responses(answers)

    def run_as_logged(self, past: Past, simulator: Simulator | None = None) -> "Responses":
        """Each logged day under the deployment that it had. The vehicles are those of `past.every_vehicle`."""
        assert self.hours is not None
        if not past.has_posts.any():
            return self.run(past.every_vehicle, simulator)
        # The engine follows one table from start to end, so each period takes its answers from a run of its own.
        period = self.hours.take((self.packed.requests["time"] // 60).astype(int), mode="clip") // 168
        answers = np.empty(len(period), ANSWER)
        for each in np.unique(period):
            run = self.run(replace(past.every_vehicle, posts=past.posts[each]), simulator)
            answers[period == each] = run.answers[period == each]
        return self._responses(answers)

    def _responses(self, answers: NDArray[Any]) -> "Responses":
        response, first = first_arrivals(answers, self.packed.call, self.packed.delay, len(self.calls))
        return Responses(self, answers, response, first)

    def engine_habits(self, deployment: Deployment, rates: HabitRates) -> Habits:
        homes = np.array(deployment.homes)
        keys, turnouts = self.network.site_keys[homes], self.turnout_factors[homes]
        return engine_habits(rates, keys, rank_at_home(homes), turnouts, self.outage_shift)


@dataclass(frozen=True)
class PackedRequests:
    """A workload's units in order of time, as the engine takes them."""

    requests: NDArray[Any]
    unit: Ints
    call: Ints
    delay: Floats
    """From the call to the request; NaN if the arrival does not count."""
    due: Bools
    """By call: it is scored, and a vehicle should arrive."""
    draws: dict[str, Floats]
    _by_simulator: dict[Simulator, tuple[NDArray[Any], Floats]] = field(default_factory=dict)

    def under(self, simulator: Simulator) -> tuple[NDArray[Any], Floats]:
        """The requests under its habits, and the break that each one's work then includes."""
        if (found := self._by_simulator.get(simulator)) is not None:
            return found
        rates, draws, requests = simulator.habits, self.draws, self.requests.copy()
        takes_break = (draws["break_draw"] < rates.break_share) & ~requests["cancelled"]
        lengths = np.exp(rates.break_spread * draws["break_length_draw"] - rates.break_spread**2 / 2)
        breaks = np.where(takes_break, rates.break_min * lengths, 0.0)
        requests["work"] = requests["work"] * simulator.work_factor + breaks
        requests["second_nearest"] = draws["second_nearest_draw"] < rates.second_nearest_share
        requests["by_station"] = draws["by_station_draw"] < rates.by_station_share
        if len(self._by_simulator) >= _SIMULATORS_KEPT:
            self._by_simulator.clear()
        self._by_simulator[simulator] = requests, breaks
        return requests, breaks


@dataclass(frozen=True)
class Responses:
    workload: Workload
    answers: NDArray[Any]
    """By request. `busy` leaves out any break."""
    response: Floats
    """By call; NaN if nothing arrived."""
    first: Ints
    """By call: the request that arrived first."""

    def of_first(self, name: str) -> Floats:
        """A field of the answers, or a column of the units, for each call's first arrival."""
        if name in (self.answers.dtype.names or ()):
            return self.answers[name][self.first]
        return self.workload.units[name].to_numpy()[self.workload.packed.unit[self.first]]

    @cached_property
    def at_hospital(self) -> Floats:
        """By call: the minutes until its first patient reaches a hospital; NaN if none does."""
        packed, units, answers = self.workload.packed, self.workload.units, self.answers
        own = (units["delay"] + units["to_hospital"]).mask(units["cancelled"]).to_numpy()[packed.unit]
        minutes = np.full(len(self.response), np.nan)
        np.fmin.at(minutes, packed.call, own + answers["wait"] + answers["turnout"] + answers["drive"])
        return minutes

    def frame(self) -> pd.DataFrame:
        """A row for each scored call."""
        packed, calls, answers = self.workload.packed, self.workload.calls, self.answers
        shortest_wait = np.full(len(calls), np.nan)
        np.fmin.at(shortest_wait, packed.call, answers["wait"])

        def by_call(values: NDArray[Any]) -> NDArray[Any]:
            return np.bincount(packed.call, np.nan_to_num(values), len(calls))

        frame = calls.assign(
            response=self.response,
            drive=np.where(packed.due, self.of_first("drive"), np.nan),
            at_hospital=self.at_hospital,
            wait=shortest_wait,
            due=packed.due,
            answered=by_call(answers["wait"] == 0) / np.bincount(packed.call, minlength=len(calls)),
            busy=by_call(answers["busy"]),
            relocations=by_call(answers["relocations"]),
        )
        return frame[calls["scored"]]
