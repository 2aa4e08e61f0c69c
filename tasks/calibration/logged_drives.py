"""The planning days' timed drives, with what is known of each one's start."""

import numpy as np

from ...data.readers.values.cells import KnownIds
from ...models.arrays import Floats, Ints
from ...models.drive_time.fitting import LoggedDrives
from ...models.expected_cost import expected_minutes
from ..estimation.service import busy_from, minutes_between, transported
from ..workloads.replay import replayed_part
from ..workloads.service import Service

# A unit sent this soon after a job starts from where that ended; one idle for this long, from its station.
_BACK_TO_BACK_MIN, _HOME_AFTER_MIN = 3, 30


def zone_remoteness(service: Service) -> Floats:
    """The free-flow minutes to each zone that today's deployment can expect, since vehicles may be busy."""
    assert service.today.deployment is not None
    from_homes = service.network.travel.site_zone[list(service.today.deployment.homes)]
    return expected_minutes(from_homes, service.city.busy_share)


def logged_drives(service: Service) -> tuple[LoggedDrives, Ints]:
    """The drives, and their rows among the units of the planning days."""
    units = service.planning_days.units
    calls = service.planning_days.calls.iloc[units["call"]]
    zone = calls["zone"].to_numpy()
    remoteness = zone_remoteness(service)[zone]
    minutes = units["logged_drive"].to_numpy()
    rows = np.flatnonzero(calls["scored"].to_numpy() & ~np.isnan(minutes) & ~np.isnan(remoteness))
    drives = LoggedDrives(
        minutes=minutes[rows],
        before_min=units["logged_before"].to_numpy()[rows],
        priority=calls["priority"].to_numpy()[rows],
        hour=calls["hour"].to_numpy()[rows],
        remoteness=remoteness[rows],
        known_free_flow=_known_free_flow(service, zone, units["logged_hospital"].to_numpy())[rows],
        priorities=service.priorities.names,
    )
    return drives, rows


def _known_free_flow(service: Service, zone: Ints, hospital: Ints) -> Floats:
    """Each response's free-flow minutes, where its start is known."""
    assert service.log is not None
    if not service.log.has_dispatches:
        return np.full(len(zone), np.nan)
    responses = replayed_part(service.log)[0].responses.reset_index(drop=True)
    travel, sites = service.network.travel, KnownIds(service.city.site_ids)
    ended_at_scene = responses["on_scene_at"].notna() & ~transported(responses)
    end_place = np.where(ended_at_scene, travel.places.of_zone[zone], np.nan)
    if travel.hospitals:
        end_place = np.where(hospital >= 0, len(sites.ids) + hospital, end_place)

    began = busy_from(responses)
    in_order = responses.assign(end_place=end_place).loc[began.sort_values(kind="stable").index]
    last_job = in_order.groupby("unit_id")[["available_at", "end_place"]].shift().sort_index()
    idle_min = minutes_between(last_job["available_at"], began)

    site_of = {name: sites.place(name) for name in responses["station_id"].dropna().unique()}
    from_home = responses["station_id"].map(site_of).astype(float).where(idle_min > _HOME_AFTER_MIN)
    start = last_job["end_place"].where(idle_min.between(0, _BACK_TO_BACK_MIN), from_home)
    start = start.fillna(-1).to_numpy(int)
    return np.where(start >= 0, travel.places.to_zone[zone, start], np.nan)
