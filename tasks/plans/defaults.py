"""Defaults and notes that several location models share."""

import math

import numpy as np

from ...data.errors import InputError
from ...models.algorithms.set_cover import cheapest_cover
from ...models.arrays import Bools, Floats
from ...models.outcome import Outcome, SolverOptions
from ...models.siting import named, required_counts
from ...models.solving.solver import Deadline
from ..city.city import City


def call_shares(city: City) -> Floats:
    """Each zone's share of the calls."""
    amounts = city.weight if city.demand_share is None else city.demand_share
    return amounts / (amounts.sum() or 1.0)


def default_stations(city: City) -> int:
    """As many as are in use today, else one for every two vehicles; never fewer than are required."""
    count = int((city.site_column("current", 0) > 0).sum())
    if not count and "vehicles" not in city.estimates:
        raise InputError(
            "the number of stations is not known. Set `stations` in the plan, or `vehicles` under [fleet]."
        )
    count = count or math.ceil(city.vehicles / 2)
    return min(max(count, len(city.required), 1), len(city.site_ids))


def fewest_to_reach(city: City, minutes: Floats, options: SolverOptions) -> int:
    """The stations needed for every zone in `minutes` to have a route from one."""
    if np.isfinite(minutes).all():
        return 1
    lower = required_counts(city.required, len(minutes))
    part = Deadline(options).part(0.2)
    return len(cheapest_cover(np.isfinite(minutes), np.ones(len(minutes)), lower, part)[0])


def reachable_zones(city: City) -> tuple[Bools, str]:
    """The zones that some site reaches, and a note that names the others."""
    reachable = np.isfinite(city.site_zone.min(axis=0))
    if not reachable.any():
        raise InputError("no site has a route to any zone. Check the sites, and the roads or travel times.")
    return reachable, left_out(city, ~reachable, "no site reaches")


def left_out(city: City, zones: Bools, why: str) -> str:
    if not zones.any():
        return ""
    names = named("zone", np.flatnonzero(zones), city.zone_ids)
    return f"Left out, with {call_shares(city)[zones].sum():.1%} of the demand: {why} {names}."


def busy_fraction(city: City, vehicles: int) -> float:
    """The share of its time on duty for which a vehicle is busy, in a fleet of this size on the city's shifts."""
    on_duty = city.estimates["mean_on_duty"] / city.vehicles if "mean_on_duty" in city.estimates else 1.0
    return city.offered_load / (vehicles * on_duty)


def overload(city: City, vehicles: int) -> Outcome | None:
    """The outcome of a plan whose fleet would never be free, if it is one."""
    if busy_fraction(city, vehicles) < 1:
        return None
    return Outcome(
        "infeasible",
        message=f"The calls keep {city.offered_load:.1f} vehicles busy, so a fleet of {vehicles} is "
        f"overloaded. Raise `vehicles` to {math.floor(busy_fraction(city, 1)) + 1}, or set `busy_fraction`.",
    )


def unplaced_note(asked: int, placed: int) -> str:
    return f"The sites have capacity for only {placed} of the {asked} vehicles." if placed < asked else ""
