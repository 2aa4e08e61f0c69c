"""What a model hands back to the pipeline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.config.section import Section
from ...models.outcome import Outcome, SolverOptions
from ...models.siting import Stated
from ..city.city import City


@dataclass(frozen=True)
class Promise:
    """The figure that a model predicts, for the simulation to check. `metric` is one of the schema's."""

    metric: str
    value: float
    radius_min: float | None = None


@dataclass(frozen=True)
class Formulated:
    """Builds the formulation of what a plan solved. Its variables are indexed by position among these ids."""

    build: Stated
    site_ids: Sequence[str]
    zone_ids: Sequence[str]


def formulated(
    build: Stated | None, city: City, sites: ArrayLike | None = None, zones: ArrayLike | None = None
) -> Formulated | None:
    """`sites` and `zones` pick those that the model was given, if not all."""
    site_ids, zone_ids = (
        ids if kept is None else np.array(ids, dtype=object)[np.asarray(kept)].tolist()
        for ids, kept in ((city.site_ids, sites), (city.zone_ids, zones))
    )
    return None if build is None else Formulated(build, site_ids, zone_ids)


@dataclass(frozen=True)
class PlanResult:
    outcome: Outcome
    objective_unit: str
    used: dict[str, Any]
    """Every parameter's value, defaults included, in JSON's types."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By their names in the registry, without the `plan` column."""
    metrics: dict[str, float] = field(default_factory=dict)
    promise: Promise | None = None
    formulated: Formulated | None = None


@dataclass(frozen=True)
class Model:
    """A `[plans.*]` model: `solve(city, parameters, options)` takes an instance of `parameters`."""

    parameters: type[Section]
    solve: Callable[[City, Any, SolverOptions], PlanResult]
    solve_point: Callable[[City, Any, SolverOptions], PlanResult] | None = None
    """A quicker solve for a sweep, which needs only the outcome, the metrics, the formulation and `plan_stations`."""
    as_stored: Callable[[dict[str, Any]], dict[str, Any]] | None = None
    """From a stored plan's `plan_parameters`, the values to set where defaults have changed since."""


def station_rows(
    city: City, sites: Sequence[int] | ArrayLike, vehicles: ArrayLike | None = None, level: str = "any"
) -> pd.DataFrame:
    """Rows of `plan_stations` for the sites at these positions; `vehicles` has one count for each."""
    ids = np.asarray(city.site_ids, dtype=object)[np.asarray(sites, dtype=int)]
    return pd.DataFrame({"site_id": ids, "level": level, "vehicles": vehicles})


def assignment_rows(city: City, site_of_zone: ArrayLike, level: str = "any") -> pd.DataFrame:
    """Rows of `plan_assignments`, from each zone's site position; -1 leaves a zone out."""
    sites = np.asarray(site_of_zone, dtype=int)
    zones = np.flatnonzero(sites >= 0)
    zone_ids = np.asarray(city.zone_ids, dtype=object)[zones]
    site_ids = np.asarray(city.site_ids, dtype=object)[sites[zones]]
    minutes = city.site_zone[sites[zones], zones]
    return pd.DataFrame({"zone_id": zone_ids, "site_id": site_ids, "level": level, "minutes": minutes})


def nearest_assignment_rows(city: City, sites: ArrayLike, within_min: float = np.inf) -> pd.DataFrame:
    """Each zone with its nearest open site, where that is reachable and within the radius."""
    open_sites = np.asarray(sites, dtype=int)
    if not len(open_sites):
        return assignment_rows(city, np.full(len(city.zone_ids), -1))
    times = city.site_zone[open_sites]
    nearest = times.min(axis=0)
    covered = np.isfinite(nearest) & (nearest <= within_min)
    return assignment_rows(city, np.where(covered, open_sites[times.argmin(axis=0)], -1))
