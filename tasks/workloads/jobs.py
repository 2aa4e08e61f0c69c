"""What each logged unit did, with the times that are missing or wild drawn from like calls."""

import numpy as np
import pandas as pd

from ..estimation import service
from ..estimation.log import Log

JOB = ["turnout", "work", "transported"]
# A time is wild past this many median responses, and never under an hour.
_WILD_MEDIANS, _WILD_AT_LEAST_MIN = 10, 60
_SILENT_ROWS, _SILENT_SHARE = 20, 0.9
_FEWEST_LIKE = 20
_JUST_FREED_MIN = 2


def wild_min(estimates: dict[str, float]) -> float:
    return max(_WILD_MEDIANS * estimates.get("median_response_min", 12), _WILD_AT_LEAST_MIN)


def is_silent(responses: pd.DataFrame, column: str) -> pd.Series:
    """Whether each response's station or unit is one that does not log its arrivals."""
    group = responses["on_scene_at"].isna().groupby(responses[column].fillna(""))
    return (group.transform("size") >= _SILENT_ROWS) & (group.transform("mean") >= _SILENT_SHARE)


def lacks_arrival(responses: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Of the units with no arrival time: those that were cancelled, and those for which it is only missing.

    A cancelled unit is logged as free again, before most arrivals, and comes from a station that logs arrivals.
    """
    absent = responses["on_scene_at"].isna()
    began = service.busy_from(responses)
    to_arrive = service.minutes_between(began, responses["on_scene_at"])
    cancelled = service.minutes_between(began, responses["available_at"]) <= to_arrive.quantile(0.9)
    cancelled &= absent & ~service.transported(responses)
    cancelled &= ~(is_silent(responses, "station_id") | is_silent(responses, "unit_id"))
    return cancelled, absent & ~cancelled


def logged_jobs(log: Log, priority: np.ndarray, estimates: dict[str, float]) -> pd.DataFrame:
    """A row for each response, as a `Workload` takes it; `priority` has one code for each.

    `logged_drive` and `logged_lead` add up to its logged response, and are NaN where that is missing or wild.
    `estimates` fills in what the whole log lacks, and holds `typical_drive_min`.
    """
    responses, random, wild = (
        log.responses.reset_index(drop=True),
        np.random.default_rng(0),
        wild_min(estimates),
    )

    def between(start: pd.Series, end: str, most: float = wild) -> pd.Series:
        minutes = service.minutes_between(start, responses[end])
        return minutes.where(minutes <= most).clip(lower=0)

    def filled(values: pd.Series, otherwise: float) -> pd.Series:
        like = _like(values.notna().to_numpy(), priority, random)
        return values.fillna(otherwise) if like is None else pd.Series(values.to_numpy()[like])

    began, timed = service.busy_from(responses), log.has_dispatches
    delay = service.minutes_between(responses["received_at"], began) + (
        0 if timed else estimates["delay_min"]
    )
    delay, turnout = delay.where(delay <= wild).clip(lower=0), between(began, "en_route_at")
    logged_lead = delay + (turnout if turnout.notna().any() else 0)
    logged_drive = (between(responses["received_at"], "on_scene_at") - logged_lead).clip(lower=0)
    delay, turnout = filled(delay, 0), filled(turnout, 0)

    cancelled, lead = lacks_arrival(responses)[0], turnout + estimates["typical_drive_min"]
    longest = max(
        _WILD_MEDIANS * service.minutes_between(began, responses["available_at"]).median(), 2 * wild
    )
    busy = between(began, "available_at", longest)
    work = between(responses["on_scene_at"], "available_at", longest).fillna((busy - lead).clip(lower=0))
    jobs = pd.DataFrame(
        {
            "work": work.mask(cancelled, busy),
            "transported": service.transported(responses),
            "cancelled": cancelled,
        }
    )
    if jobs["work"].notna().any():
        # A unit that is known to have arrived cannot take the job of one that was cancelled.
        arrived = responses["on_scene_at"].notna() | jobs["transported"]
        done = jobs["work"].notna().to_numpy()
        like, like_arrival = (_like(pool, priority, random) for pool in (done, done & ~cancelled.to_numpy()))
        assert like is not None
        jobs = jobs.iloc[like if like_arrival is None else np.where(arrived, like_arrival, like)].reset_index(
            drop=True
        )
        jobs["cancelled"] &= ~arrived
    else:
        mean = (
            estimates["service_min"] - lead.mean()
            if "service_min" in estimates
            else estimates["on_scene_min"]
        )
        jobs["work"] = random.exponential(max(mean, 1.0), len(jobs))
    held = _held(responses, began, delay, random) if timed else 0.0
    logged = {
        "logged_drive": logged_drive,
        "logged_lead": logged_lead,
        "logged_arrival": responses["on_scene_at"].notna(),
    }
    return jobs.assign(delay=delay, held=held, turnout=turnout, **logged)


def _like(known: np.ndarray, priority: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
    """Each known row itself, and for any other a known row of its priority; None if none is known."""
    if not known.any():
        return None
    rows = np.arange(len(known))
    for code in np.unique(priority[~known]):
        pool, wanted = known & (priority == code), ~known & (priority == code)
        rows[wanted] = random.choice(
            np.flatnonzero(pool if pool.sum() >= _FEWEST_LIKE else known), wanted.sum()
        )
    return rows


def _held(
    responses: pd.DataFrame, began: pd.Series, delay: pd.Series, random: np.random.Generator
) -> pd.Series:
    """The part of each delay that may have been a wait for a vehicle, which the simulator must not count twice.

    A call waited if its unit had only just come free. Without units' names, any long delay may be a wait.
    """
    waited = delay > delay.quantile(0.9)
    if responses["unit_id"].notna().any() and responses["available_at"].notna().any():
        freed = (
            responses.loc[began.sort_values(kind="stable").index].groupby("unit_id")["available_at"].shift()
        )
        since = service.minutes_between(freed.reindex(responses.index), began)
        waited = (since <= _JUST_FREED_MIN) & (since < delay)
    if waited.all():
        return delay * 0
    return (delay - random.choice(delay[~waited], len(delay))).clip(lower=0) * waited
