"""The planning days' timed drives, with what is known of each one's start."""

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.drive_time.by_place import FEWEST_TRIPS, SpeedMap, fit_speed_map
from ...models.drive_time.fitting import LoggedDrives
from ...models.expected_cost import expected_minutes
from ..workloads.logged import LoggedDays
from ..workloads.service import Service

# A unit sent this soon after a job starts from where that ended.
_BACK_TO_BACK_MIN = 3  # A judgement.
# One that has been idle this long starts from its station. The second is for a log that has few of the first.
_SURELY_HOME_MIN, _LIKELY_HOME_MIN = 75, 30  # Judgements.


def remoteness(service: Service, days: LoggedDays) -> Floats:
    """The free-flow minutes that each call could expect from its day's deployment, since vehicles may be busy."""
    site_zone, busy_share = service.network.travel.site_zone, service.city.busy_share
    by_period = [
        expected_minutes(site_zone[list(each.homes)], busy_share) for each in service.past.deployments
    ]
    return np.array(by_period)[days.period, days.calls["place"]]


def logged_drives(service: Service) -> tuple[LoggedDrives, Ints]:
    """The drives, and their rows among the units of the planning days."""
    units = service.planning_days.units
    calls = service.planning_days.calls.iloc[units["call"]]
    place = calls["place"].to_numpy()
    expected = remoteness(service, service.planning_days)[units["call"]]
    minutes = units["logged_drive"].to_numpy()
    start = _known_starts(service)
    known_free_flow = np.where(start >= 0, service.network.travel.places.to_zone[place, start], np.nan)
    rows = np.flatnonzero(calls["scored"].to_numpy() & ~np.isnan(minutes) & ~np.isnan(expected))
    drives = LoggedDrives(
        minutes=minutes[rows],
        before_min=units["logged_before"].to_numpy()[rows],
        priority=calls["priority"].to_numpy()[rows],
        hour=calls["hour"].to_numpy()[rows],
        remoteness=expected[rows],
        known_free_flow=known_free_flow[rows],
        priorities=service.priorities.names,
    )
    return drives, rows


def speed_map(service: Service) -> SpeedMap | None:
    """From the drives that began at a station."""
    days, network = service.planning_days, service.network
    start = _known_starts(service)
    from_station = np.flatnonzero((start >= 0) & (start < len(network.ids["site"])))
    site = start[from_station]
    place = days.calls["place"].to_numpy()[days.units["call"]][from_station]
    origins, ends = network.points["site"][site], network.points["zone"][place]
    free_flow = network.travel.site_zone[site, place]
    minutes = days.units["logged_drive"].to_numpy()[from_station]
    usable = np.isfinite(np.column_stack([origins, ends, free_flow, minutes])).all(axis=1)
    return fit_speed_map(origins[usable], ends[usable], free_flow[usable], minutes[usable])


def _known_starts(service: Service) -> Ints:
    """Where each unit set off from, as one of the simulator's places; -1 if that is not known."""
    days, travel = service.planning_days, service.network.travel
    units, place = days.units, days.calls["place"].to_numpy()[days.units["call"]]
    sent = days.calls["received"].to_numpy()[units["call"]] + units["delay"]
    freed = sent + units["logged_busy"].fillna(service.city.estimates.get("service_min", _LIKELY_HOME_MIN))
    end = np.where(units["arrived"] & ~units["transported"], travel.places.of_zone[place], -1)
    if travel.hospitals:
        end = np.where(units["logged_hospital"] >= 0, len(travel.site_zone) + units["logged_hospital"], end)
    end = np.where((units["unit"] >= 0) & units["logged_busy"].notna() & days.has_dispatches, end, -1)
    # Where units have no names, the last job of any vehicle of the station counts.
    who = np.where(units["unit"] >= 0, units["unit"], -2 - units["site"])
    jobs = pd.DataFrame({"who": who, "sent": sent, "freed": freed, "end": end})
    jobs = jobs.sort_values("sent", kind="stable")
    last_job = jobs.groupby("who")[["freed", "end"]].shift().sort_index()
    idle_min = sent - last_job["freed"]
    at_home = (idle_min > _SURELY_HOME_MIN) & (units["site"] >= 0)
    if (at_home & units["logged_drive"].notna()).sum() < FEWEST_TRIPS:
        at_home = idle_min > _LIKELY_HOME_MIN
    at_home &= ~service.past.has_posts[days.period[units["call"]]]
    start = last_job["end"].where(idle_min.between(0, _BACK_TO_BACK_MIN), units["site"].where(at_home))
    return start.fillna(-1).to_numpy(int)
