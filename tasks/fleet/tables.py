"""A deployment as rows of `deployments`, `rosters` and `site_rosters`."""

import numpy as np
import pandas as pd

from ...models.simulation import Deployment
from .deployment import duty_of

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
