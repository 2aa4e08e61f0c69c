"""Which times in a log are missing or cannot be believed."""

import pandas as pd

from ..estimation import service

# Judgements. A time is an outlier past this many medians, and never under an hour.
OUTLIER_MEDIANS = 10
_OUTLIER_AT_LEAST_MIN = 60
# A station or unit logs no arrivals if it has this many responses, and this share of them lack one.
_FEWEST_RESPONSES, _MISSING_SHARE = 20, 0.9


def outlier_min(estimates: dict[str, float]) -> float:
    """The longest response that is believed."""
    return max(OUTLIER_MEDIANS * estimates.get("median_response_min", 12), _OUTLIER_AT_LEAST_MIN)


def logs_no_arrivals(responses: pd.DataFrame, column: str) -> pd.Series:
    """Whether each response's station or unit is one that does not log its arrivals."""
    missing = (~responses["arrived"]).groupby(responses[column].fillna(""))
    return (missing.transform("size") >= _FEWEST_RESPONSES) & (missing.transform("mean") >= _MISSING_SHARE)


def was_cancelled(responses: pd.DataFrame) -> pd.Series:
    """A cancelled unit has no arrival, is free again before most arrive, and comes from where arrivals are logged."""
    began = service.busy_from(responses)
    usual_arrival_min = service.minutes_between(began, responses["on_scene_at"]).quantile(0.9)
    freed_early = service.minutes_between(began, responses["available_at"]) <= usual_arrival_min
    never_there = ~responses["arrived"] & ~responses["transported"]
    unlogged = logs_no_arrivals(responses, "station_id") | logs_no_arrivals(responses, "unit_id")
    return freed_early & never_there & ~unlogged


def arrival_is_missing(responses: pd.DataFrame) -> pd.Series:
    """A late stamp is not counted here."""
    return ~responses["arrived"] & ~was_cancelled(responses)
