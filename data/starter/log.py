"""The sections for the call log."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..config.calls import MOMENTS
from ..ingest.calls.reading.statuses import guess_statuses
from ..readers.coordinates import Points
from ..readers.names import words
from ..readers.values.cells import listing
from ..readers.values.times import Stamps
from .draft import Draft
from .kinds import offer_filters
from .labels import FIRST_UNIT, Labels
from .moments import Moments, guess_moments, survey_parts
from .sample import Sample, open_sample, path_from

_RESPONSE = (
    r"(?!.*dispatch).*\bresponse\b.*\b(seconds|secs?|s|minutes|mins?)\b.*",
    rf"{FIRST_UNIT}( (attendance|response|arrival))? time( .*)?",
    r"(?!.*\b(dispatch|second)\b).*\b(attendance|response) time\b.*",
)
_MOST_MINUTES = 45  # A median response above this is in seconds. A judgement.
_ZONE_CODE = (
    r"(zone|tract|geoid)( id| code)?",
    r"(.* )?(zip|zipcode|postcode|postal code|zcta)\b.*",
    r"district|beat|cell|grid|منطقه",
)


@dataclass(frozen=True)
class LogFacts:
    """What the rest of the config depends on."""

    points: Points | None
    by_code: bool
    columns: frozenset[str]
    days: int
    received: Stamps | None


def write_log(draft: Draft, path: Path, folder: Path, places: dict[str, list[str]]) -> LogFacts:
    """`places` has the ids in the files of zones, sites and hospitals, by their kind."""
    with open_sample(path, "calls") as sample:
        moments = guess_moments(sample)
        place_keys, points, doubt = sample.place()
        labels = Labels(sample, moments, points, places)
        used = [*labels.columns.values(), *(n for columns in moments.columns.values() for n in columns)]
        lacking = survey_parts(sample, moments, [*(sample.names[n] for n in used), *place_keys.values()])
        draft.section("calls")
        draft.set("path", path_from(folder, path))
        sample.note_encoding(draft)
        _write_dates(draft, moments)
        offer_filters(draft, sample, labels)
        mapped = {*labels.columns, *_write_statuses(draft, sample, moments, labels)}

        draft.section("calls.columns")
        for name, file in lacking.items():
            draft.doubt("", f'{file} has no column {listing([name])}. List its other name after it, or "".')
        for key, column in labels.columns.items():
            guessed = "guessed from its values." if key in labels.by_content else ""
            draft.set(
                key, sample.names[column], guessed or _could_also_be(sample, labels.rivals.get(key, []))
            )
        mapped |= _write_times(draft, sample, moments)
        if doubt:
            draft.doubt("", doubt)
        for key, name in place_keys.items():
            draft.set(key, name)
        by_code = points is None and not doubt and ("zone_id" in mapped or _write_code(draft, sample))
        received = moments.stamps[moments.columns["received"][-1]] if moments.columns else None
        return LogFacts(points, by_code, frozenset(mapped), moments.days, received)


def _write_dates(draft: Draft, moments: Moments) -> None:
    if moments.solar_hijri:
        draft.set("calendar", "solar_hijri", "the years look like Solar Hijri ones.")
    if order := moments.date_order:
        draft.set("date_order", order)
    elif example := moments.evidence.example:
        draft.offer("date_order", "mdy", f'is {listing([example])} month first ("mdy") or day first ("dmy")?')


def _write_statuses(draft: Draft, sample: Sample, moments: Moments, labels: Labels) -> set[str]:
    """The moments that they give, in a log with a row for each change of status."""
    if len(moments.columns) > 2 or "call_id" not in labels.columns:
        return set()
    if not (guess := guess_statuses(sample.table, sample.batch)):
        return set()
    labels.columns["status"], statuses = guess
    others = set(sample.counts(guess[0])).difference(*statuses.values())
    ignored = {"ignored": sorted(others)} if others else {}
    draft.set("statuses", statuses | ignored, "the rows are changes of status. Does each value mean this?")
    if later := [moment for moment in moments.columns if moment != "received"]:
        moments.columns["status_time"] = moments.columns.pop(later[0])
    return set(statuses)


def _write_times(draft: Draft, sample: Sample, moments: Moments) -> set[str]:
    if "received" not in moments.columns:
        doubt = f"no column of dates with times was found among {listing(sample.names, 20)}."
        draft.set("received", "COLUMN", doubt)
    for moment in (*MOMENTS, "status_time"):
        if names := [sample.names[column] for column in moments.columns.get(moment, [])]:
            names += [sample.names[column] for column in moments.fallbacks.get(moment, [])]
            draft.set(moment, names if len(names) > 1 else names[0], moments.doubts.get(moment, ""))
        elif moment in moments.doubts:
            draft.doubt(moment, moments.doubts[moment])
    if "on_scene" not in moments.columns and _write_response(draft, sample):
        return {*moments.columns, "on_scene"}
    return set(moments.columns)


def _write_response(draft: Draft, sample: Sample) -> bool:
    """A column of seconds or minutes to the arrival. Where its name has no unit, its size shows which."""
    found = [n for n in sample.named(*_RESPONSE) if len(sample.numbers(n)) and sample.numbers(n).max() > 1]
    if not found:
        return False
    column = sample.fullest(found)
    name = words(sample.names[column])
    in_seconds = re.search(r"\b(seconds|secs?|s)\b", name) or (
        not re.search(r"\b(minutes|mins?)\b", name) and np.median(sample.numbers(column)) > _MOST_MINUTES
    )
    rivals = _could_also_be(sample, [n for n in found if n != column]).replace("it", "It", 1)
    doubt = (
        f"does this run from the call to the arrival, in {'seconds' if in_seconds else 'minutes'}? {rivals}"
    )
    draft.set("response_s" if in_seconds else "response_min", sample.names[column], doubt.strip())
    return True


def _could_also_be(sample: Sample, rivals: list[int]) -> str:
    return f"it could also be {listing(sample.names[n] for n in rivals)}." if rivals else ""


def _write_code(draft: Draft, sample: Sample) -> bool:
    if codes := sample.named(*_ZONE_CODE):
        doubt = "the log has no usable coordinates, so the zones' ids must be these codes."
        draft.set("zone_id", sample.names[codes[0]], doubt)
    else:
        draft.offer(
            "zone_id", "COLUMN", "the log gives no place for its calls. It needs coordinates or a zone code."
        )
    return bool(codes)
