"""Comparing with a log in which some stations record no arrivals.

Near such a station, the log has an arrival only when its vehicles were busy and a farther one came. Those
responses are slower than the others there, so they must be set beside simulated ones of the same kind.
"""

import numpy as np
from numpy.typing import NDArray

from ...data.readers.values.cells import KnownIds
from ..workloads.jobs import is_silent
from ..workloads.service import Setting

REPLAYS_TO_CHOOSE_FROM = 12


def silent_vehicles(setting: Setting) -> NDArray[np.bool_]:
    """Which of the baseline's vehicles are at such stations."""
    assert setting.planning_log is not None and setting.stationing.today is not None
    responses, sites = setting.planning_log.responses, KnownIds(setting.city.site_ids)
    names = responses.loc[is_silent(responses, "station_id"), "station_id"].dropna().unique()
    return np.isin(setting.stationing.today.homes, [sites.place(name) for name in names])


def as_logged(replays: np.ndarray, unseen: NDArray[np.bool_]) -> np.ndarray:
    """Replays by calls. One that the log would not have seen gives way to another of the same call, if any."""
    seen = (~unseen).sum(axis=0)
    rows = np.arange(len(replays))[:, None] % np.where(seen, seen, len(replays))
    return np.take_along_axis(replays, np.take_along_axis(unseen.argsort(axis=0, kind="stable"), rows, 0), 0)
