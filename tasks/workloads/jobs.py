"""What each logged unit did. A time that is missing or an outlier is taken from a donor of the same priority."""

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Floats, Ints
from ..estimation import service
from ..estimation.log import Log
from .donors import pick_donors
from .log_gaps import OUTLIER_MEDIANS, outlier_min, was_cancelled


def logged_jobs(
    log: Log, priority: Ints, turnout_factors: Floats, estimates: dict[str, float]
) -> pd.DataFrame:
    """A row for each response, as a `Workload` takes it. `priority` and `turnout_factors` have a value for each.

    The columns that start with `logged_` are NaN where the log does not have them. `logged_before` and
    `logged_drive` add up to the response. `estimates` fills in what the whole log lacks, and holds `typical_drive_min`.
    """
    responses = log.responses.reset_index(drop=True)
    random = np.random.default_rng(0)
    longest = outlier_min(estimates)
    began = service.busy_from(responses)

    delay = service.minutes_between(responses["received_at"], began)
    if not log.has_dispatches:
        delay += estimates["delay_min"]
    delay = delay.where(delay <= longest).clip(lower=0)
    turnout = _minutes(began, responses["en_route_at"], longest)
    before = delay + turnout if turnout.notna().any() else delay
    response = _minutes(responses["received_at"], responses["on_scene_at"], longest)
    longest_job = _longest_job_min(responses, estimates)
    to_hospital = _minutes(responses["on_scene_at"], responses["at_hospital_at"], longest_job)
    busy = _minutes(began, responses["available_at"], longest_job)

    average_turnout = _filled(turnout / turnout_factors, priority, random)
    to_arrive = average_turnout + estimates["typical_drive_min"]
    return _after_arrival(responses, to_arrive, priority, estimates, random).assign(
        delay=_filled(delay, priority, random),
        turnout=average_turnout,
        logged_delay=delay,
        logged_turnout=turnout,
        logged_before=before,
        logged_drive=(response - before).clip(lower=0),
        logged_busy=busy,
        logged_until_free=service.minutes_between(responses["received_at"], began) + busy,
        logged_arrival=responses["on_scene_at"].notna(),
        logged_at_hospital=_minutes(responses["received_at"], responses["at_hospital_at"], longest_job),
        to_hospital=_filled(to_hospital, priority, random) if to_hospital.notna().any() else np.nan,
    )


def _longest_job_min(responses: pd.DataFrame, estimates: dict[str, float]) -> float:
    if "longest_job_min" in estimates:  # The user has said how long a real job can be.
        return estimates["longest_job_min"]
    usual_min = service.minutes_between(service.busy_from(responses), responses["available_at"]).median()
    return float(np.fmax(OUTLIER_MEDIANS * usual_min, 2 * outlier_min(estimates)))


def _minutes(start: pd.Series, end: pd.Series, longest: float) -> pd.Series:
    minutes = service.minutes_between(start, end)
    return minutes.where(minutes <= longest).clip(lower=0)


def _filled(minutes: pd.Series, priority: Ints, random: np.random.Generator) -> pd.Series:
    known = minutes.notna().to_numpy()
    if not known.any():
        return minutes.fillna(0)
    return pd.Series(minutes.to_numpy()[_donor_rows(known, priority, random)])


def _after_arrival(
    responses: pd.DataFrame,
    to_arrive: pd.Series,
    priority: Ints,
    estimates: dict[str, float],
    random: np.random.Generator,
) -> pd.DataFrame:
    """`work`, `transported` and `cancelled`. `to_arrive` stands in for the minutes to a missing arrival."""
    began, freed = service.busy_from(responses), responses["available_at"]
    longest = _longest_job_min(responses, estimates)
    busy = _minutes(began, freed, longest)
    work = _minutes(responses["on_scene_at"], freed, longest).fillna((busy - to_arrive).clip(lower=0))
    cancelled = was_cancelled(responses)
    transported = responses["transported"]
    jobs = pd.DataFrame(
        {"work": work.mask(cancelled, busy), "transported": transported, "cancelled": cancelled}
    )
    timed = jobs["work"].notna().to_numpy()
    if not timed.any():
        mean = estimates["on_scene_min"]
        if "service_min" in estimates:
            mean = estimates["service_min"] - to_arrive.mean()
        return jobs.assign(work=random.exponential(max(mean, 1.0), len(jobs)))
    donors = _donor_rows(timed, priority, random)
    # A unit that is known to have arrived cannot take the job of one that was cancelled.
    arrived = responses["arrived"] | transported
    if (completed := timed & ~cancelled.to_numpy()).any():
        donors = np.where(arrived, _donor_rows(completed, priority, random), donors)
    jobs = jobs.iloc[donors].reset_index(drop=True)
    jobs["cancelled"] &= ~arrived
    return jobs


def _donor_rows(known: Bools, priority: Ints, random: np.random.Generator) -> Ints:
    """Each known row itself, and for any other a known row of its priority."""
    rows = np.arange(len(known))
    rows[~known] = rows[known][pick_donors([(priority[known], priority[~known])], random)]
    return rows
