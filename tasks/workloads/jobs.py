"""What each logged unit did. A time that is missing or an outlier is taken from a donor of the same priority."""

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Ints
from ..estimation import service
from ..estimation.log import Log
from .log_gaps import OUTLIER_MEDIANS, outlier_min, was_cancelled

JOB = ["turnout", "work", "transported"]
FEWEST_DONORS = 20
_JUST_FREED_MIN = 2


def logged_jobs(log: Log, priority: Ints, estimates: dict[str, float]) -> pd.DataFrame:
    """A row for each response, as a `Workload` takes it; `priority` has one code for each.

    `logged_before` and `logged_drive` add up to its logged response, and are NaN where that is not known.
    `estimates` fills in what the whole log lacks, and holds `typical_drive_min`.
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
    logged_before = delay + turnout if turnout.notna().any() else delay
    response = _minutes(responses["received_at"], responses["on_scene_at"], longest)

    delay = _filled(delay, priority, random)
    turnout = _filled(turnout, priority, random)
    jobs = _after_arrival(responses, turnout + estimates["typical_drive_min"], priority, estimates, random)
    return jobs.assign(
        delay=delay,
        held=_wait_for_vehicle(responses, began, delay, random) if log.has_dispatches else 0.0,
        turnout=turnout,
        logged_drive=(response - logged_before).clip(lower=0),
        logged_before=logged_before,
        logged_arrival=responses["on_scene_at"].notna(),
    )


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
    longest = max(
        OUTLIER_MEDIANS * service.minutes_between(began, freed).median(), 2 * outlier_min(estimates)
    )
    busy = _minutes(began, freed, longest)
    work = _minutes(responses["on_scene_at"], freed, longest).fillna((busy - to_arrive).clip(lower=0))
    cancelled = was_cancelled(responses)
    transported = service.transported(responses)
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
    arrived = responses["on_scene_at"].notna() | transported
    if (completed := timed & ~cancelled.to_numpy()).any():
        donors = np.where(arrived, _donor_rows(completed, priority, random), donors)
    jobs = jobs.iloc[donors].reset_index(drop=True)
    jobs["cancelled"] &= ~arrived
    return jobs


def _donor_rows(known: Bools, priority: Ints, random: np.random.Generator) -> Ints:
    """Each known row itself, and for any other a known row of its priority."""
    rows = np.arange(len(known))
    for code in np.unique(priority[~known]):
        donors = known & (priority == code)
        if donors.sum() < FEWEST_DONORS:
            donors = known
        wanted = ~known & (priority == code)
        rows[wanted] = random.choice(np.flatnonzero(donors), wanted.sum())
    return rows


def _wait_for_vehicle(
    responses: pd.DataFrame, began: pd.Series, delay: pd.Series, random: np.random.Generator
) -> pd.Series:
    """The part of each delay that may have been a wait for a vehicle, which the simulator must not count twice.

    A call waited if its unit had only just come free. Without units' names, any long delay may be a wait.
    """
    waited = delay > delay.quantile(0.9)
    if responses["unit_id"].notna().any() and responses["available_at"].notna().any():
        in_order = responses.loc[began.sort_values(kind="stable").index]
        last_freed = in_order.groupby("unit_id")["available_at"].shift().reindex(responses.index)
        idle = service.minutes_between(last_freed, began)
        waited = (idle <= _JUST_FREED_MIN) & (idle < delay)
    if waited.all():
        return delay * 0
    usual_delay = random.choice(delay[~waited], len(delay))
    return (delay - usual_delay).clip(lower=0).where(waited, 0.0)
