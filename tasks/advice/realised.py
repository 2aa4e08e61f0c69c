"""Did it work? Each past change's predicted effect, beside the one that the log shows."""

import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.history import AREAS
from ...data.text import some_of
from ...models.statistics.before_after import ALL, FEWEST_DAYS, MOST_DAYS, UNTOUCHED, Observed
from ..calibration.unlogged_arrivals import sites_without_arrivals
from ..estimation.history import History
from ..scoring.scored_days import ScoredDays
from ..scoring.scorer import shared_scorer
from ..workloads.logged import logged_calls
from .comparison import Comparison, Episode, day_number, episodes_of
from .prediction import Prediction, Range, service_before

# Judgements. The predicted effect in untouched areas may be off by this share.
_SPILL_ERROR = 0.5
# A result that lies between none and the prediction needs a margin this much smaller.
_NARROWER = 0.7
_HALF_A_SECOND = 0.5 / 60

Row = dict[str, Any]


def realised_effects(config: Config, tables: Tables) -> Output:
    if not History.read(tables).changes:
        return Output()
    days = shared_scorer(config, tables).days
    # The shared scorer may have come from a step that sees fewer settings than a new fit needs.
    days = replace(days, planning=replace(days.planning, config=config))
    service = days.service
    if days.log is None or not service.can_replay or not service.today.known:
        return Output()
    logged = logged_calls(days.log, service.network, service.priorities, service.city.estimates)
    frames: dict[str, list[pd.DataFrame]] = {}
    for episode in episodes_of(service.past.history):
        found = _measured(days, tables, episode, Comparison(service, logged, episode), logged)
        for change in episode.changes:
            for name, frame in found.items():
                if name == "realised_effects" and len(episode.changes) > 1:
                    others = some_of(other.name for other in episode.changes if other != change)
                    notes = frame["note"].fillna("") + f" It is measured together with {others}."
                    frame = frame.assign(note=notes.str.strip())
                frames.setdefault(name, []).append(frame.assign(change=change.name))
    return Output({name: pd.concat(parts, ignore_index=True) for name, parts in frames.items()})


def _measured(
    days: ScoredDays, tables: Tables, episode: Episode, comparison: Comparison, logged: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The episode's rows of each table."""
    zone_ids, areas = np.array(days.service.network.ids["zone"], object), comparison.areas
    prediction = _prediction(days, tables, episode, logged)
    obstacle = _obstacle(days, episode, comparison, can_predict=prediction is not None)
    if prediction is None or obstacle:
        row = {"area": "all", "call_share": 1.0, "verdict": "not_measurable", "note": obstacle}
        if prediction and (effect := prediction.change()):
            row |= effect.columns("predicted{}_min")
        return {"realised_effects": pd.DataFrame([row | comparison.day_counts()])}
    names, weeks = np.array([*AREAS, "untouched"], object), comparison.weeks()
    return {
        "realised_effects": effect_rows(comparison, prediction),
        "realised_zones": pd.DataFrame({"zone_id": zone_ids, "area": names[areas]})[areas != UNTOUCHED],
        "realised_weeks": weeks.assign(area=names[weeks["area"]]),
    }


def effect_rows(comparison: Comparison, prediction: Prediction) -> pd.DataFrame:
    """Rows of `realised_effects`, without the change's name."""
    spill = prediction.change(comparison.zones_of(UNTOUCHED))
    observed = comparison.observed()
    precision = observed if comparison.days_after >= FEWEST_DAYS else comparison.rehearsed()
    rows = []
    for area, name in enumerate((*AREAS, "all")):
        if share := 1.0 if area == ALL else comparison.call_shares[area]:
            predicted = prediction.change(None if area == ALL else comparison.zones_of(area))
            row = _judged(
                predicted, spill.value if spill else 0.0, observed[area], precision[area], comparison
            )
            rows.append(row | {"area": name, "call_share": share} | comparison.day_counts())
    return pd.DataFrame(rows)


def _prediction(
    days: ScoredDays, tables: Tables, episode: Episode, logged: pd.DataFrame
) -> Prediction | None:
    days_before = logged.loc[logged["day"] < day_number(episode.first_day), "day"].nunique()
    if days_before < FEWEST_DAYS:
        return None
    with TemporaryDirectory(prefix="emsplan-") as scratch:
        try:
            before = service_before(days.planning, tables, episode.before, Path(scratch))
        except InputError:  # Those days lack something that the config asks of the log.
            return None
    return Prediction(before, days.planning.past.deployments[episode.after]) if before.can_replay else None


def _obstacle(days: ScoredDays, episode: Episode, comparison: Comparison, can_predict: bool) -> str:
    """Why the log cannot show what it did; empty if it can."""
    service = days.service
    if days.log is None or not days.log.has_arrivals:
        return "The log has no arrival times. Give `calls.columns.on_scene`."
    if not can_predict or comparison.days_before < FEWEST_DAYS:
        return "The log has too little from before it to compare with."
    if episode.adopts_posts or service.past.has_posts[episode.before]:
        return "Under a table of posts it reaches every area, so none is left to compare with."
    changed = np.flatnonzero(service.past.counts[episode.before] != service.past.counts[episode.after])
    if silent := [service.city.site_ids[site] for site in changed if site in sites_without_arrivals(service)]:
        return f"The log has no arrival times from {some_of(silent)}, so other calls are timed after it than before."
    if comparison.call_shares[UNTOUCHED] == 1:
        return "It brought no vehicle nearer to any call, and took none farther."
    return ""


def _judged(
    predicted: Range | None,
    spill: float,
    observed: Observed | None,
    precision: Observed | None,
    comparison: Comparison,
) -> Row:
    """`spill` is the predicted effect in untouched areas, which the comparison takes for a trend and so leaves out."""
    row: Row = {"note": None}
    if predicted:
        row |= predicted.columns("predicted{}_min") | {"predicted_net_min": predicted.value - spill}
    if observed:
        seen = _with_spill(observed, spill)
        row |= seen.columns("observed{}_min")
    if predicted is None or precision is None:
        return row | {"verdict": "not_measurable", "note": "Too few of its calls have a logged arrival."}
    if max(abs(predicted.value), abs(observed.effect) if observed else 0) < _HALF_A_SECOND:
        return row | {"verdict": "too_small"}
    margin_needed = abs(predicted.value - spill)
    if observed:
        if seen.low > predicted.high or seen.high < predicted.low:
            return row | {"verdict": "contradicted"}
        if seen.low * seen.high > 0 and seen.value * predicted.value > 0:
            return row | {"verdict": "confirmed"}
        margin_needed = min(margin_needed, _NARROWER * observed.margin)
    days_needed = max(precision.days_to_reach(margin_needed), FEWEST_DAYS)
    if days_needed > MOST_DAYS or comparison.is_over:
        return row | {"verdict": "too_small"}
    weeks = math.ceil((days_needed - comparison.days_after) / 7)
    return row | {"verdict": "too_early", "weeks_needed": max(weeks, 1)}


def _with_spill(observed: Observed, spill: float) -> Range:
    """The range also holds what the effect is if the prediction for untouched areas is about right."""
    margin, wider = observed.margin, math.hypot(observed.margin, _SPILL_ERROR * spill)
    effect = observed.effect
    return Range(
        effect, min(effect - margin, effect + spill - wider), max(effect + margin, effect + spill + wider)
    )
