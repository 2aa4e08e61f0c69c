"""A plan's tables as a fleet that can be simulated, and such a fleet as tables."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.simulation import Deployment
from ..city.city import City
from ..estimation.roster import hours_of_shifts
from ..plans.registry import MODELS
from .today import Stationing, duty_of


def spread_by_load(city: City, sites: NDArray[np.int64], vehicles: int) -> NDArray[np.int64]:
    """Vehicles for each site: one each, then each next one where the demand per vehicle is highest.

    With fewer vehicles than sites the busiest get one. A site's capacity is kept, even if some are left over.
    """
    minutes = city.site_zone[sites]
    reached = np.isfinite(minutes).any(axis=0)
    share = city.weight if city.demand_share is None else city.demand_share
    load = np.bincount(minutes.argmin(axis=0)[reached], share[reached], minlength=len(sites))
    room = city.site_column("capacity", np.inf)[sites]
    counts = np.zeros(len(sites), dtype=int)
    for _ in range(int(min(vehicles, room.sum()))):
        claim = np.where(counts == 0, load.sum() + 1 + load, load / np.maximum(counts, 1))
        counts[np.where(counts < room, claim, -1).argmax()] += 1
    return counts


def read_today(city: City, tables: Tables) -> Stationing:
    stations, shifts = (tables.of_plan(name, BASELINE) for name in ("deployments", "site_rosters"))
    if stations.empty:
        return Stationing(city, None, known=False)
    source = stations["source"].iloc[0]  # Format 1 does not have it.
    known = city.site_column("current", 0).any() if pd.isna(source) else source != "assumed"
    vehicles = stations.loc[stations.index.repeat(stations["vehicles"]), "site_id"]
    homes = np.array(city.site_positions(vehicles.tolist(), BASELINE))
    if shifts.empty:
        return Stationing(city, Deployment(tuple(homes.tolist())), bool(known))
    on_duty = shifts.pivot(index="hour_of_week", columns="site_id", values="vehicles")[vehicles].to_numpy()
    duty = on_duty > vehicles.groupby(level=0).cumcount().to_numpy()
    order = np.argsort(-duty.sum(axis=0), kind="stable")
    return Stationing(city, Deployment(tuple(homes[order].tolist()), duty=duty[:, order]), bool(known))


@dataclass(frozen=True)
class Layout:
    """A deployment by its sites' ids, so that it outlives a version."""

    vehicles: dict[str, int]
    from_the_peak: bool = False
    """See `Stationing.place`."""
    on_duty: list[int] = field(default_factory=list)
    """Its own vehicles on duty in each hour of the week, in place of today's shifts."""
    posts: list[list[str]] = field(default_factory=list)
    high: dict[str, int] | None = None
    """With two tiers, the vehicles of the higher one."""
    nested: bool = False

    @classmethod
    def of(cls, city: City, counts: NDArray[np.int64]) -> "Layout":
        return cls({city.site_ids[site]: int(counts[site]) for site in np.flatnonzero(counts)})

    def same_as(self, other: "Layout") -> bool:
        return replace(self, from_the_peak=other.from_the_peak) == other

    def counts(self, city: City) -> NDArray[np.int64]:
        return np.array([self.vehicles.get(site, 0) for site in city.site_ids])

    def deployment(self, stationing: Stationing) -> Deployment:
        city = stationing.city
        if self.on_duty:
            return stationing.on_roster(self.counts(city), np.array(self.on_duty))
        deployment = stationing.place(self.counts(city), from_the_peak=self.from_the_peak)
        if self.high is not None:
            homes = pd.Series(city.site_ids).iloc[list(deployment.homes)]
            high = homes.groupby(level=0).cumcount().to_numpy() < [self.high.get(site, 0) for site in homes]
            return replace(deployment, high=tuple(high.tolist()), nested=self.nested)
        posts = tuple(tuple(city.site_positions(row, "the table")) for row in self.posts)
        return replace(deployment, posts=posts) if posts else deployment


def plan_layout(city: City, tables: Tables, plan: str, warnings: list[str]) -> Layout | None:
    """The plan's own vehicles or, if it picks only stations, the fleet spread over them; None if it has none."""
    stations = tables.of_plan("plan_stations", plan)
    if stations["vehicles"].isna().any():
        if "vehicles" not in city.estimates:
            return None
        sites = np.array(city.site_positions(stations["site_id"].tolist(), plan))
        stations["vehicles"] = spread_by_load(city, sites, city.vehicles)
        if (placed := stations["vehicles"].sum()) < city.vehicles:
            warnings.append(f"The stations of plan {plan} hold only {placed} of {city.vehicles} vehicles.")
    if (stations := stations[stations["vehicles"] > 0].astype({"vehicles": int})).empty:
        return None
    high = stations[stations["level"] == "high"].set_index("site_id")["vehicles"].to_dict()
    shifts, parameters = (tables.of_plan(name, plan) for name in ("shifts", "plan_parameters"))
    return Layout(
        stations.groupby("site_id")["vehicles"].sum().to_dict(),
        # A study's model counts the vehicles on duty at once.
        from_the_peak=tables.of_plan("plans", plan)["model"].iloc[0] in MODELS,
        on_duty=hours_of_shifts(shifts).sum().astype(int).tolist() if len(shifts) else [],
        posts=[
            row.tolist()
            for _, row in tables.of_plan("compliance_table", plan).groupby("free_vehicles")["site_id"]
        ],
        high=None if (stations["level"] == "any").all() else high,
        nested=any(
            json.loads(value) for value in parameters.loc[parameters["parameter"] == "nested", "value"]
        ),
    )


def deploy_plan(stationing: Stationing, tables: Tables, plan: str, warnings: list[str]) -> Deployment | None:
    if plan == BASELINE:
        return stationing.today
    layout = plan_layout(stationing.city, tables, plan, warnings)
    return layout.deployment(stationing) if layout else None


def deployment_rows(
    plan: str, site_ids: list[str], deployment: Deployment, roster_source: str
) -> dict[str, pd.DataFrame]:
    homes, duty = np.array(deployment.homes), duty_of(deployment)
    level = "any" if deployment.high is None else np.where(deployment.high, "high", "low")
    stations = pd.DataFrame({"site_id": homes, "level": level}).groupby(["site_id", "level"]).size()
    frames = {
        "deployments": stations.rename("vehicles").reset_index(),
        "rosters": pd.DataFrame(
            {"hour_of_week": range(168), "vehicles": duty.sum(axis=1), "source": roster_source}
        ),
    }
    if deployment.duty is not None:
        by_site = pd.DataFrame(duty.T).groupby(homes).sum().stack()
        frames["site_rosters"] = (
            by_site.rename("vehicles").rename_axis(["site_id", "hour_of_week"]).reset_index()
        )
    for frame in frames.values():
        if "site_id" in frame:
            frame["site_id"] = np.array(site_ids, object)[frame["site_id"]]
    return {name: frame.assign(plan=plan) for name, frame in frames.items()}
