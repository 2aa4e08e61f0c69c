"""The planning days' timed drives, with what is known of each one's start."""

import numpy as np
import pandas as pd

from ...data.readers.values.cells import KnownIds
from ...models.arrays import Floats
from ...models.expected_cost import expected_minutes
from ..estimation import service
from ..fleet.today import busy_share
from ..workloads.replay import replayed_part
from ..workloads.service import Setting

# A unit sent this soon after a job starts from where that ended; one idle for this long, from its station.
_BACK_TO_BACK_MIN, _HOME_AFTER_MIN = 3, 30


def logged_drives(setting: Setting) -> pd.DataFrame:
    workload, today = setting.planning_days, setting.stationing.today
    assert today is not None
    calls = workload.calls.iloc[workload.units["call"]].reset_index(drop=True)
    remoteness = expected_minutes(setting.city.site_zone[list(today.homes)], busy_share(setting.city))
    drives = calls[["priority", "hour"]].assign(
        drive=workload.units["logged_drive"],
        lead=workload.units["logged_lead"],
        remoteness=remoteness[calls["zone"]],
        known_start=_known_starts(
            setting, calls["zone"].to_numpy(), workload.units["logged_hospital"].to_numpy()
        ),
    )
    return drives[calls["scored"]].dropna(subset=["drive", "remoteness"])


def _known_starts(setting: Setting, zone: np.ndarray, hospital: np.ndarray) -> Floats:
    """Each response's free-flow minutes, where its start is known."""
    assert setting.planning_log is not None
    if not setting.planning_log.has_dispatches:
        return np.full(len(zone), np.nan)
    responses, travel = (
        replayed_part(setting.planning_log)[0].responses.reset_index(drop=True),
        setting.network.travel,
    )
    began, sites = service.busy_from(responses), KnownIds(setting.city.site_ids)
    at_scene = responses["on_scene_at"].notna() & ~service.transported(responses)
    end = np.where(at_scene, travel.places.of_zone[zone], np.nan)
    end = np.where((hospital >= 0) & (travel.hospitals > 0), len(sites.ids) + hospital, end)
    order = began.sort_values(kind="stable").index
    last = (
        responses.assign(end=end).loc[order].groupby("unit_id")[["available_at", "end"]].shift().sort_index()
    )
    idle = service.minutes_between(last["available_at"], began)
    home = responses["station_id"].map(
        {name: sites.place(name) for name in responses["station_id"].dropna().unique()}
    )
    start = last["end"].where(
        idle.between(0, _BACK_TO_BACK_MIN), home.astype(float).where(idle > _HOME_AFTER_MIN)
    )
    start = start.fillna(-1).to_numpy(int)
    return np.where(start >= 0, travel.places.to_zone[zone, start], np.nan)
