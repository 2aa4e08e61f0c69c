"""Gives calls the units of donors from the planning days: their call handling, turnout and work."""

import numpy as np
import pandas as pd

from ...models.arrays import Ints
from .donors import pick_donors
from .service import Service
from .workload import unit_rows

_FROM_DONOR = ["delay", "held", "turnout", "work", "to_hospital", "transported", "cancelled"]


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
    hospital = _hospitals(service, calls["zone"].to_numpy()[call], place, random)
    # The donor's work has its own drive to hospital in it, which gives way to this call's.
    donor_place = pool.calls["place"].to_numpy()[pool.units["call"]]
    donor_min = network.transport_min(donor_place, pool.units["hospital"].to_numpy())[rows]
    longer_min = np.nan_to_num(network.transport_min(place, hospital) - donor_min) * units["transported"]
    work = (units["work"] + longer_min).clip(lower=units["work"].clip(upper=1))
    # Where the log cannot tell, it is as in the study: everyone goes, after the mean time on scene.
    unlogged = service.city.estimate("on_scene_min") + network.transport_min(place, hospital)
    to_hospital = (units["to_hospital"] + longer_min).clip(lower=0).fillna(pd.Series(unlogged))
    goes = (units["transported"] | (not pool.units["transported"].any())) & ~units["cancelled"]
    return units.assign(call=call, work=work, hospital=hospital, to_hospital=to_hospital.where(goes))


def _hospitals(service: Service, zone: Ints, place: Ints, random: np.random.Generator) -> Ints:
    """As patients from the same zone were taken, else those with the same nearest hospital; else the nearest."""
    pool, nearest = service.planning_days, service.network.nearest_hospital
    logged = pool.units[pool.units["logged_hospital"] >= 0]
    if logged.empty:
        return nearest(place)
    logged_calls = pool.calls.iloc[logged["call"]]
    by_zone = (logged_calls["zone"].to_numpy(), zone)
    by_nearest = (nearest(logged_calls["place"].to_numpy()), nearest(place))
    return logged["logged_hospital"].to_numpy()[pick_donors([by_zone, by_nearest], random)]
