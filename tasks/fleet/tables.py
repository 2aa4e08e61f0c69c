"""A deployment as rows of `deployments`, `rosters` and `site_rosters`, and back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...models.simulation import Deployment
from ..city.city import City
from .deployment import duty_of, on_shifts, rank_at_home
from .posts import read_posts

DEPLOYMENT_TABLES = ("deployments", "rosters", "site_rosters")


def deployment_rows(
    plan: str, site_ids: list[str], deployment: Deployment, roster_source: str
) -> dict[str, pd.DataFrame]:
    homes, duty = np.array(deployment.homes), duty_of(deployment)
    level = "any" if deployment.high is None else np.where(deployment.high, "high", "low")
    stations = pd.DataFrame({"site_id": homes, "level": level}).groupby(["site_id", "level"]).size()
    hours = {"hour_of_week": range(168), "vehicles": duty.sum(axis=1), "source": roster_source}
    frames = {"deployments": stations.rename("vehicles").reset_index(), "rosters": pd.DataFrame(hours)}
    if deployment.duty is not None:
        by_site = pd.DataFrame(duty.T).groupby(homes).sum().stack().rename("vehicles")
        frames["site_rosters"] = by_site.rename_axis(["site_id", "hour_of_week"]).reset_index()
    for frame in frames.values():
        if "site_id" in frame:
            frame["site_id"] = np.array(site_ids, object)[frame["site_id"]]
    return {name: frame.assign(plan=plan) for name, frame in frames.items()}


def read_deployment(city: City, tables: Tables, plan: str) -> Deployment:
    """A station's advanced vehicles are its longest-serving ones."""
    stations = tables.of_plan("deployments", plan)
    sites = np.repeat(city.site_positions(stations["site_id"].tolist(), plan), stations["vehicles"])
    counts = np.bincount(sites, minlength=len(city.site_ids))
    deployment = Deployment(tuple(np.sort(sites).tolist()))
    if len(rosters := tables.of_plan("site_rosters", plan)):
        on_duty = rosters.pivot(index="hour_of_week", columns="site_id", values="vehicles")
        deployment = on_shifts(counts, on_duty.reindex(columns=city.site_ids, fill_value=0).to_numpy())
    if (is_high := np.repeat(stations["level"] == "high", stations["vehicles"])).any():
        homes, high = np.array(deployment.homes), np.bincount(sites[is_high], minlength=len(counts))
        deployment = replace(deployment, high=tuple((rank_at_home(homes) < high[homes]).tolist()))
    return replace(deployment, posts=read_posts(tables.of_plan("compliance_table", plan), city.site_ids))
