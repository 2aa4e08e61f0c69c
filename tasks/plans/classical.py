"""The six classical location models as plans."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from ...data.config.section import Section
from ...data.errors import InputError
from ...models.arrays import Bools, Floats
from ...models.double_standard import double_standard
from ...models.lscp import lscp
from ...models.mclp import mclp
from ...models.mexclp import mexclp
from ...models.outcome import SolverOptions
from ...models.p_center import p_center
from ...models.p_median import p_median
from ...models.siting import Siting, named, noted, rounded_up
from ..city.city import City
from . import defaults
from .result import Model, PlanResult, Promise, formulated, nearest_assignment_rows, station_rows


class RadiusParameters(Section):
    radius_min: float | None = Field(None, gt=0, strict=True)
    """Driving time within which a zone is covered. Default: the response standard less the delay before travel."""


class StationParameters(Section):
    stations: int | None = Field(None, ge=1, strict=True)
    """Stations to open. Default: the number of sites with `current` vehicles, else half the fleet."""


class MclpParameters(RadiusParameters, StationParameters):
    pass


class FleetParameters(RadiusParameters):
    vehicles: int | None = Field(None, ge=1, le=2000, strict=True)
    """Vehicles to place. Default: the fleet."""


class MexclpParameters(FleetParameters):
    busy_fraction: float | None = Field(None, ge=0, lt=1, strict=True)
    """The probability that a vehicle is busy. Default: the mean number busy over the mean number on duty."""


class DoubleStandardParameters(FleetParameters):
    outer_radius_min: float | None = Field(None, gt=0, strict=True)
    """Driving time within which every zone needs a vehicle. Default: twice `radius_min`, or the least that the
    fleet can meet."""
    min_share: float | None = Field(None, ge=0, le=1, strict=True)
    """The share of the weight that needs a vehicle within `radius_min`. Default: 0.9, or the most that the
    fleet can meet."""


def _lscp(city: City, parameters: RadiusParameters, options: SolverOptions) -> PlanResult:
    radius, nearest = parameters.radius_min or city.radius_min, city.site_zone.min(axis=0)
    zones, notes = np.ones(len(nearest), dtype=bool), []
    if parameters.radius_min is None:
        enough = rounded_up(nearest[defaults.reachable_zones(city)[0]].max())
        if nearest.min() > radius:
            notes.append(
                f"No site is within {radius:.3g} min of any zone, so `radius_min` was raised to {enough}."
            )
            radius = float(enough)
        zones = nearest <= radius
        notes.append(defaults.left_out(city, ~zones, f"no site is within {radius:.3g} min of"))
        if np.isfinite(nearest[~zones]).any():
            notes.append(f"Set `radius_min` to {enough} to cover every zone that has a route.")
    cost = city.site_column("cost", np.nan)
    blank = np.isnan(cost)
    if blank.any() and not blank.all():
        cost[blank] = cost[~blank].mean()
        notes.append(f"The mean cost stands in for {named('site', np.flatnonzero(blank), city.site_ids)}.")
    found = lscp(
        city.site_zone[:, zones],
        radius,
        cost=None if blank.all() else cost,
        weight=city.weight[zones],
        required=city.required,
        options=options,
        zone_ids=np.array(city.zone_ids, dtype=object)[zones].tolist(),
    )
    if len(found.sites) > city.estimates.get("vehicles", np.inf):
        notes.append(f"The plan has {len(found.sites)} stations, but the fleet has {city.vehicles} vehicles.")
    return _result(
        city, found, "stations" if blank.all() else "cost", {"radius_min": radius}, notes, zones=zones
    )


def _mclp(city: City, parameters: MclpParameters, options: SolverOptions) -> PlanResult:
    stations = parameters.stations or defaults.default_stations(city)
    radius = parameters.radius_min or city.radius_min
    found = mclp(city.site_zone, city.weight, stations, radius, required=city.required, options=options)
    return _result(city, found, f"{city.weight_unit} covered", {"stations": stations, "radius_min": radius})


def _mexclp(city: City, parameters: MexclpParameters, options: SolverOptions) -> PlanResult:
    vehicles, radius = parameters.vehicles or city.vehicles, parameters.radius_min or city.radius_min
    busy = parameters.busy_fraction
    if busy is None:
        busy = defaults.busy_fraction(city, vehicles)
    if parameters.busy_fraction is None and (overloaded := defaults.overload(city, vehicles)):
        found = Siting(overloaded)
    else:
        found = mexclp(city.site_zone, city.weight, vehicles, radius, busy, **_fleet_limits(city, options))
    used = {"vehicles": vehicles, "radius_min": radius, "busy_fraction": busy}
    return _result(city, found, f"{city.weight_unit} expected to be covered", used)


def _double_standard(city: City, parameters: DoubleStandardParameters, options: SolverOptions) -> PlanResult:
    vehicles, outer = parameters.vehicles or city.vehicles, parameters.outer_radius_min
    radius = parameters.radius_min or city.radius_min
    if outer is not None and outer < radius:
        raise InputError(
            f"`outer_radius_min` is {outer:g}, below `radius_min` ({radius:g}). Raise the first or lower the second."
        )
    found = double_standard(
        city.site_zone,
        city.weight,
        vehicles,
        radius,
        outer,
        parameters.min_share,
        zone_ids=city.zone_ids,
        **_fleet_limits(city, options),
    )
    used = {
        "vehicles": vehicles,
        "radius_min": radius,
        "outer_radius_min": found.outer_radius_min or outer,
        "min_share": parameters.min_share if found.min_share is None else found.min_share,
    }
    return _result(city, found, f"{city.weight_unit} covered twice", used)


def _p_median(city: City, parameters: StationParameters, options: SolverOptions) -> PlanResult:
    def solve(minutes: Floats, weight: Floats, stations: int) -> Siting:
        return p_median(minutes, weight, stations, required=city.required, options=options)

    return _nearest_plan(city, parameters, options, solve, f"{city.weight_unit} x min", "mean_travel_min")


def _p_center(city: City, parameters: StationParameters, options: SolverOptions) -> PlanResult:
    def solve(minutes: Floats, weight: Floats, stations: int) -> Siting:
        return p_center(minutes, stations, weight=weight, required=city.required, options=options)

    return _nearest_plan(city, parameters, options, solve, "min", "worst_travel_min")


def _nearest_plan(
    city: City,
    parameters: StationParameters,
    options: SolverOptions,
    solve: Callable[[Floats, Floats, int], Siting],
    unit: str,
    promise: str,
) -> PlanResult:
    """A plan that serves every zone that has a route, from its nearest station."""
    zones, note = defaults.reachable_zones(city)
    minutes, notes = city.site_zone[:, zones], [note]
    stations = parameters.stations or defaults.default_stations(city)
    fewest = defaults.fewest_to_reach(city, minutes, options) if parameters.stations is None else 0
    if fewest > stations:
        stations = fewest
        notes.append(f"`stations` was raised to {fewest}, so that every zone has a route from one.")
    found = solve(minutes, city.weight[zones], stations)
    return _result(city, found, unit, {"stations": stations}, notes, promise, zones)


def _fleet_limits(city: City, options: SolverOptions) -> dict[str, Any]:
    capacity = city.site_columns.get("capacity")
    return {"capacity": capacity, "required": city.required, "options": options, "site_ids": city.site_ids}


def _result(
    city: City,
    found: Siting,
    unit: str,
    used: dict[str, Any],
    notes: list[str] | None = None,
    promise: str = "covered_share",
    zones: Bools | None = None,
) -> PlanResult:
    outcome, stated = noted(found.outcome, *notes or []), formulated(found.formulation, city, zones=zones)
    if not outcome.solved:
        return PlanResult(outcome, unit, used, formulated=stated)
    if used.get("stations", 0) > len(found.sites):
        outcome = noted(outcome, f"There are only {len(found.sites)} sites, so all are open.")
    if found.vehicles is not None:
        outcome = noted(outcome, defaults.unplaced_note(used["vehicles"], int(found.vehicles.sum())))
    metrics = _metrics(city, found, used)
    within = used.get("outer_radius_min", used.get("radius_min", np.inf))
    tables = {
        "plan_stations": station_rows(city, found.sites, found.vehicles),
        "plan_assignments": nearest_assignment_rows(city, found.sites, within),
    }
    value = metrics.get("expected_covered_share", metrics[promise])
    promised = Promise(promise, value, used.get("radius_min"))
    return PlanResult(outcome, unit, used, tables, metrics, promised, stated)


def _metrics(city: City, found: Siting, used: dict[str, Any]) -> dict[str, float]:
    """Shares are of all calls; travel is to the zones that have a route."""
    shares, minutes = defaults.call_shares(city), city.site_zone[found.sites]
    nearest = minutes.min(axis=0)
    routed, metrics = np.isfinite(nearest), {}
    if routed.any():
        metrics["mean_travel_min"] = shares[routed] @ nearest[routed] / (shares[routed].sum() or 1.0)
        metrics["worst_travel_min"] = nearest[routed].max()
    if "radius_min" in used:
        metrics["covered_share"] = shares[nearest <= used["radius_min"]].sum()
    if found.vehicles is not None:
        depth = found.vehicles @ (minutes <= used["radius_min"])
        metrics["covered_twice_share"] = shares[depth >= 2].sum()
        if "busy_fraction" in used:
            metrics["expected_covered_share"] = shares @ (1 - used["busy_fraction"] ** depth)
    return {name: float(value) for name, value in metrics.items()}


def _picking_stations(
    parameters: type[Section], solve: Callable[[City, Any, SolverOptions], PlanResult]
) -> Model:
    """Such a model places no vehicles, but must not open a site that can hold none, unless it is required."""

    def on_usable_sites(city: City, given: Any, options: SolverOptions) -> PlanResult:
        usable = sorted({*np.flatnonzero(city.site_column("capacity", 1) > 0).tolist(), *city.required})
        if not usable:
            raise InputError("every site has a `capacity` of 0. Leave it blank for no limit.")
        return solve(city.with_sites(usable), given, options)

    return Model(parameters, on_usable_sites)


LSCP = _picking_stations(RadiusParameters, _lscp)
MCLP = _picking_stations(MclpParameters, _mclp)
MEXCLP = Model(MexclpParameters, _mexclp)
DOUBLE_STANDARD = Model(DoubleStandardParameters, _double_standard)
P_MEDIAN = _picking_stations(StationParameters, _p_median)
P_CENTER = _picking_stations(StationParameters, _p_center)
