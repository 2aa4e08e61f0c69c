"""Comparing with a log in which some stations record no arrivals.

Near such a station, the log has an arrival only when its vehicles were busy and a farther one came. Those
responses are slower than the others there, so they must be set beside simulated ones of the same kind.
"""

import numpy as np

from ...data.readers.values.cells import KnownIds
from ...models.arrays import Bools
from ..workloads.log_gaps import logs_no_arrivals
from ..workloads.service import Service

REPLAYS_TO_CHOOSE_FROM = 12


def vehicles_without_arrivals(service: Service) -> Bools:
    """Which vehicles of `Past.every_vehicle` are at such stations."""
    return np.isin(service.past.every_vehicle.homes, sites_without_arrivals(service))


def sites_without_arrivals(service: Service) -> list[int]:
    assert service.log is not None
    responses, sites = service.log.responses, KnownIds(service.city.site_ids)
    stations = responses.loc[logs_no_arrivals(responses, "station_id"), "station_id"].dropna().unique()
    return [sites.place(name) for name in stations]


def as_logged(replays: np.ndarray, unlogged: Bools) -> np.ndarray:
    """Replays by calls. One that the log would not have seen gives way to another of the same call, if any."""
    logged_first = unlogged.argsort(axis=0, kind="stable")
    logged_count = (~unlogged).sum(axis=0)
    usable_count = np.where(logged_count, logged_count, len(replays))
    turn = np.arange(len(replays))[:, None] % usable_count
    chosen = np.take_along_axis(logged_first, turn, axis=0)
    return np.take_along_axis(replays, chosen, axis=0)
