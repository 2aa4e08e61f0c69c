"""Gives calls the units of donors from the planning days: their call handling, turnout and work."""

import numpy as np
import pandas as pd

from ...models.arrays import Ints
from .donors import pick_donors
from .service import Service
from .workload import unit_rows

_FROM_DONOR = ["delay", "held", "turnout", "work", "to_hospital", "transported", "cancelled"]
_OF_A_TRIP = ["logged_hospital", "destination", "site", "usual_stay_min"]


def units_from_donors(
    service: Service, calls: pd.DataFrame, donors: Ints, random: np.random.Generator
) -> pd.DataFrame:
    """`donors` has a call of the planning days for each call."""
    rows, call = unit_rows(service.planning_days.units["call"].to_numpy(), donors)
    return units_from_rows(service, calls, call, rows, random)


def units_from_rows(
    service: Service, calls: pd.DataFrame, call: Ints, rows: Ints, random: np.random.Generator
) -> pd.DataFrame:
    """Each unit has a `call`, and one of the `rows` of the planning days' units as its donor."""
    pool, network = service.planning_days, service.network
    units = service.donor_units[_FROM_DONOR].iloc[rows].reset_index(drop=True)
    place = calls["place"].to_numpy()[call]
    nearest = network.nearest_hospital(place)
    trips = _logged_trips(service, calls["zone"].to_numpy()[call], nearest, random)
    hospital = np.where(trips["logged_hospital"] >= 0, trips["logged_hospital"], nearest)
    units["destination"] = np.where(trips["destination"] >= 0, trips["destination"], nearest)
    units["usual_site"] = trips["site"].to_numpy()
    # The donor's work has its own drive to hospital in it, which gives way to this call's.
    donor_place = pool.calls["place"].to_numpy()[pool.units["call"]]
    donor_min = network.transport_min(donor_place, pool.units["hospital"].to_numpy())[rows]
    longer_min = np.nan_to_num(network.transport_min(place, hospital) - donor_min) * units["transported"]
    # So does its stay there, in proportion, since some hospitals and some stations' crews take longer.
    usual_stay = service.donor_units["usual_stay_min"].to_numpy()[rows]
    stay_factor = np.nan_to_num(trips["usual_stay_min"].to_numpy() / usual_stay, nan=1)
    longer_stay = (units["work"] - units["to_hospital"]).clip(lower=0).fillna(0) * (stay_factor - 1)
    work = (units["work"] + longer_min + longer_stay).clip(lower=units["work"].clip(upper=1))
    # Where the log cannot tell, it is as in the study: everyone goes, after the mean time on scene.
    unlogged = service.city.estimate("on_scene_min") + network.transport_min(place, hospital)
    to_hospital = (units["to_hospital"] + longer_min).clip(lower=0).fillna(pd.Series(unlogged))
    goes = (units["transported"] | (not pool.units["transported"].any())) & ~units["cancelled"]
    return units.assign(call=call, work=work, hospital=hospital, to_hospital=to_hospital.where(goes))


def _logged_trips(service: Service, zone: Ints, nearest: Ints, random: np.random.Generator) -> pd.DataFrame:
    """A logged trip to hospital for each: from the same zone, else from one with the same nearest hospital."""
    units = service.donor_units
    trips = units[units["destination"] >= 0]
    if not (trips["logged_hospital"] >= 0).any():
        random = random.spawn(1)[
            0
        ]  # They say nothing of the drive, so the other draws do not depend on them.
    if trips.empty:
        trips = units[units["transported"]]
    if trips.empty:
        return pd.DataFrame({**dict.fromkeys(_OF_A_TRIP, -1), "usual_stay_min": np.nan}, range(len(zone)))
    calls = service.planning_days.calls.iloc[trips["call"]]
    by_zone = (calls["zone"].to_numpy(), zone)
    by_nearest = (service.network.nearest_hospital(calls["place"].to_numpy()), nearest)
    return trips[_OF_A_TRIP].iloc[pick_donors([by_zone, by_nearest], random)]
