"""The `compliance_table` plan: where free vehicles wait, and how they get there."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ...data.config.section import Section
from ...data.errors import InputError
from ...models import redeployment
from ...models.arrays import Floats, Ints
from ...models.compliance_table import ComplianceTable, compliance_table
from ...models.compliance_table.heuristic import vacated
from ...models.outcome import SolverOptions
from ...models.siting import named, noted
from ...models.solving.solver import Deadline
from ..city.city import City
from . import defaults
from .coverage_timeline import timeline_rows
from .redeploy import Places, hospital_move_count, move_rows, scene_move_count
from .result import Model, PlanResult, Promise, formulated, nearest_assignment_rows, station_rows

_UNIT = "expected covered share"
_DEFAULT_MOVE_ROWS, _MAX_MOVE_ROWS = 300_000, 3_000_000
# The rest of the time limit is left for the moves.
_SHARE_FOR_POSTS = 0.8

Limit = Annotated[int, Field(ge=0, strict=True)]


class Parameters(Section):
    vehicles: int | None = Field(None, ge=1, le=500, strict=True)
    """Vehicles in all, free or busy. Default: the fleet."""
    radius_min: float | None = Field(None, gt=0, strict=True)
    """Driving time within which a zone is covered. Default: the response standard less the delay before travel."""
    busy_fraction: float | None = Field(None, ge=0, lt=1, strict=True)
    """The probability that a vehicle is busy. Default: the mean number busy over the mean number on duty."""
    max_moves: Limit | list[Limit] | None = None
    """Posts that may be given up when one more vehicle comes free: one number, or a list for 1 to
    `vehicles` − 1 free. 0 gives a nested table. Default: no limit."""
    max_freed: int | None = Field(None, ge=1, le=20, strict=True)
    """Moves are published for up to this many vehicles coming free at once. Default: 3, or fewer if that
    would pass 300,000 rows."""
    room_as_today: bool = True
    """A site with no `capacity` holds at least the vehicles that it has today."""


def solve(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    result, table = _with_travel(city, parameters, options)
    if table is None:
        return result
    places, (shares, hospital_note) = Places(city), _hospital_shares(city)
    max_freed, size_note = (0, "") if shares is None else _max_freed(city, parameters, table)
    scenes = scene_move_count(table, len(city.zone_ids)) <= _DEFAULT_MOVE_ROWS
    notes = [hospital_note, size_note, "" if scenes else "Moves from a scene are too many to publish."]
    tables = result.tables | {"redeployment_moves": move_rows(places, table, max_freed, scenes=scenes)}
    if city.site_site is None and tables["redeployment_moves"]["origin_kind"].eq("site").any():
        notes.append("Moves between posts have no minutes: give `site_site` under [travel].")
    if shares is not None and (city.site_site is not None or not vacated(table).any()):
        tables["coverage_timeline"] = timeline_rows(city, places, table, shares, result.used, max_freed)
    used = result.used | {"max_freed": parameters.max_freed or max_freed or None}
    return replace(result, outcome=noted(result.outcome, *notes), used=used, tables=tables)


def solve_point(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    return _with_travel(city, parameters, options)[0]


def _with_travel(
    city: City, parameters: Parameters, options: SolverOptions
) -> tuple[PlanResult, Ints | None]:
    result, found = _choose_posts(city, parameters, Deadline(options).options(share=_SHARE_FOR_POSTS))
    if not found.outcome.solved:
        return result, None
    if (shares := _hospital_shares(city)[0]) is not None:
        travel, note = _expected_travel(city, Places(city), found.posts, shares, result.used["busy_fraction"])
        result = replace(result, outcome=noted(result.outcome, note), metrics=result.metrics | travel)
    return result, found.posts


def _choose_posts(
    city: City, parameters: Parameters, options: SolverOptions
) -> tuple[PlanResult, ComplianceTable]:
    vehicles, radius = parameters.vehicles or city.vehicles, parameters.radius_min or city.radius_min
    busy = parameters.busy_fraction
    if busy is None:
        busy = defaults.busy_fraction(city, vehicles)
    limits = parameters.max_moves
    if isinstance(limits, list) and len(limits) < vehicles - 1:
        raise InputError(
            f"`max_moves` lists {len(limits)} limits, but {vehicles} vehicles need {vehicles - 1}: one for each "
            f"of 1 to {vehicles - 1} free. Add the rest, or give one number."
        )
    used = parameters.model_dump() | {"vehicles": vehicles, "radius_min": radius, "busy_fraction": busy}
    if parameters.busy_fraction is None and (overloaded := defaults.overload(city, vehicles)):
        return PlanResult(overloaded, _UNIT, used), ComplianceTable(overloaded)
    today = city.today if parameters.room_as_today else None
    held = dict(zip(today.site_ids, today.site_column("current", 0), strict=True)) if today else {}
    found = compliance_table(
        city.site_zone,
        city.weight,
        vehicles,
        radius,
        busy,
        limits[: vehicles - 1] if isinstance(limits, list) else limits,
        capacity=city.site_columns.get("capacity"),
        required=city.required,
        options=options,
        site_ids=city.site_ids,
        today=[held.get(site, 0) for site in city.site_ids],
    )
    bare = PlanResult(found.outcome, _UNIT, used, formulated=formulated(found.formulation, city))
    if not found.outcome.solved:
        return bare, found

    states, sites = _state_rows(city, found, radius), np.flatnonzero(found.posts[-1])
    free, site = np.nonzero(found.posts)
    posts = pd.DataFrame({"free_vehicles": free, "site_id": np.array(city.site_ids, dtype=object)[site]})
    tables = {
        "plan_stations": station_rows(city, sites, found.posts[-1, sites]),
        "plan_assignments": nearest_assignment_rows(city, sites, radius),
        "compliance_table": posts.loc[posts.index.repeat(found.posts[free, site])].reset_index(drop=True),
        "compliance_states": states,
    }
    covered = float(found.probability @ states["covered_share"])
    promise = Promise("covered_share", covered, radius)
    return replace(bare, tables=tables, metrics={"expected_covered_share": covered}, promise=promise), found


def _state_rows(city: City, found: ComplianceTable, radius: float) -> pd.DataFrame:
    shares = defaults.call_shares(city)
    nearest = np.array([city.site_zone[row > 0].min(axis=0, initial=np.inf) for row in found.posts])
    routed = np.isfinite(nearest) @ shares
    columns = {
        "free_vehicles": np.arange(len(nearest)),
        "probability": found.probability,
        "covered_share": (nearest <= radius) @ shares,
        "mean_travel_min": np.nan_to_num(nearest, posinf=0) @ shares / np.where(routed > 0, routed, np.nan),
        "vacated_posts": np.append(vacated(found.posts), 0),
    }
    return pd.DataFrame(columns)


def _hospital_shares(city: City) -> tuple[Floats | None, str]:
    """Where vehicles come free, over the hospitals that have a route to a site; None if there are none."""
    skipped = "so only the posts were planned, and no moves from hospitals."
    if not city.hospital_ids:
        return None, f"There are no hospitals, {skipped}"
    if city.hospital_site is None:
        return None, f"[travel] has no `hospital_site`, {skipped}"
    shares, note = city.hospital_shares, ""
    if shares is None:
        shares, note = np.ones(len(city.hospital_ids)), "The hospitals are taken to have equal shares."
    cut_off = np.isinf(city.hospital_site.min(axis=1)) & (shares > 0)
    shares = np.where(cut_off, 0.0, shares)
    if not shares.any():
        return None, f"No hospital in use has a route to a site, {skipped}"
    if cut_off.any():
        names = named("hospital", np.flatnonzero(cut_off), city.hospital_ids)
        note = f"{note} Left out of the expectations: no site has a route from {names}.".lstrip()
    return shares / shares.sum(), note


def _max_freed(city: City, parameters: Parameters, table: Ints) -> tuple[int, str]:
    wanted = min(parameters.max_freed or 3, len(table) - 1)
    limit, rows = _MAX_MOVE_ROWS if parameters.max_freed else _DEFAULT_MOVE_ROWS, 0
    for freed in range(1, wanted + 1):
        rows += hospital_move_count(table, len(city.hospital_ids), freed)
        if rows <= limit or freed == 1:
            continue
        if parameters.max_freed:
            raise InputError(
                f"`max_freed` = {parameters.max_freed} would publish over {limit:,} moves. Lower it to "
                f"{freed - 1}; `emsplan redeploy` solves any other transition on demand."
            )
        return freed - 1, f"`max_freed` was lowered to {freed - 1}, to keep the moves under {limit:,} rows."
    return wanted, ""


def _expected_travel(
    city: City, places: Places, table: Ints, shares: Floats, busy: float
) -> tuple[dict[str, float], str]:
    vehicles = len(table) - 1
    weightings = [
        redeployment.printed_weights(vehicles, busy),
        redeployment.normalised_weights(vehicles, busy),
    ]
    printed, normalised = redeployment.expected_travel(
        places.minutes, table, shares, weightings, seed=city.seed
    )
    if not math.isfinite(normalised.minutes):
        return {}, "The expected redeployment travel is left out, because some moves have no known route."
    metrics = {
        "redeployment_printed_min": printed.minutes,
        "redeployment_printed_error_min": printed.standard_error,
        "redeployment_normalised_min": normalised.minutes,
        "redeployment_normalised_error_min": normalised.standard_error,
    }
    sampled = (
        f"The expected redeployment travel, {normalised.minutes:.1f} min, is sampled, with a standard error "
        f"of {normalised.standard_error:.2g}."
    )
    return metrics, sampled if normalised.standard_error else ""


MODEL = Model(
    Parameters, solve, solve_point, as_stored=lambda used: {"room_as_today": used.get("room_as_today", False)}
)
