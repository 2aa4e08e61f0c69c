"""Service time and its parts, from the units' time stamps."""

import numpy as np
import pandas as pd

from ...models.statistics.figures import Figure, known, mean_of, quantile_of, share_of
from ...models.statistics.intervals import wilson

_HISTOGRAMS = ("service_min", "response_min", "delay_min", "drive_min", "on_scene_min", "at_hospital_min")
_BINS = 30


def minutes_between(start: pd.Series, end: pd.Series) -> pd.Series:
    return (end - start) / pd.Timedelta(minutes=1)


def busy_from(responses: pd.DataFrame) -> pd.Series:
    """When each unit became busy: its dispatch or, in a log with none, the nearest thing to it."""
    columns = (responses[name] for name in ("dispatched_at", "en_route_at", "received_at"))
    return next((column for column in columns if column.notna().any()), responses["received_at"])


def durations(calls: pd.DataFrame, responses: pd.DataFrame) -> dict[str, pd.Series]:
    """Each logged duration, by its name in `estimates`; NaN where a time stamp is missing."""
    set_off = responses["en_route_at"].fillna(responses["dispatched_at"])
    # Without times of leaving, the time to `available` would count the trip to hospital as on scene.
    off_scene = responses["left_scene_at"]
    if off_scene.notna().any():
        off_scene = off_scene.where(responses["transported"], responses["available_at"])
    return {
        "service_min": minutes_between(busy_from(responses), responses["available_at"]),
        "response_min": minutes_between(calls["received_at"], calls["on_scene_at"]),
        "delay_min": minutes_between(responses["received_at"], set_off).groupby(responses["call_id"]).min(),
        "turnout_min": minutes_between(responses["dispatched_at"], responses["en_route_at"]),
        "drive_min": minutes_between(set_off, responses["on_scene_at"]),
        "on_scene_min": minutes_between(responses["on_scene_at"], off_scene),
        "transport_min": minutes_between(responses["left_scene_at"], responses["at_hospital_at"]),
        "at_hospital_min": minutes_between(responses["at_hospital_at"], responses["available_at"]),
    }


def service_figures(logged: dict[str, pd.Series], responses: pd.DataFrame, hours: float) -> dict[str, Figure]:
    figures = {name: mean_of(values) for name, values in logged.items() if name != "response_min"}
    figures["mean_response_min"] = mean_of(logged["response_min"])
    figures["median_response_min"] = quantile_of(logged["response_min"], 0.5)
    figures["p90_response_min"] = quantile_of(logged["response_min"], 0.9)
    if (carried := responses["transported"]).any():
        figures["transported_share"] = share_of(carried)
    service = known(logged["service_min"])
    if len(service) > 1 and service.mean() > 0:
        figures["service_cv"] = Figure(float(service.std(ddof=1) / service.mean()), n=len(service))
        figures["busy_vehicles"] = Figure(float(service.sum()) / 60 / hours, n=len(service))
    return {name: figure for name, figure in figures.items() if figure}


def histograms(logged: dict[str, pd.Series]) -> pd.DataFrame:
    parts = []
    for name in _HISTOGRAMS:
        values = known(logged[name])
        if len(values) < 2 or (top := np.quantile(values, 0.99)) <= 0:
            continue
        counts, edges = np.histogram(values, _BINS, (0, top))
        exponential = -np.diff(np.exp(-edges / values.mean()))
        shares = {"share": counts / len(values), "exponential_share": exponential}
        parts.append(pd.DataFrame({"name": name, "from_min": edges[:-1], "to_min": edges[1:], **shares}))
    return pd.concat(parts) if parts else pd.DataFrame()


def group_sizes(vehicles: pd.Series) -> pd.DataFrame:
    counts = np.bincount(vehicles)[1:]
    low, high = wilson(counts, len(vehicles))
    sizes = {"vehicles": np.arange(1, len(counts) + 1), "probability": counts / len(vehicles)}
    return pd.DataFrame({**sizes, "low": low, "high": high, "source": "estimated"})
