"""The sections for the call log."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..config.calls import MOMENTS
from ..readers.names import words
from ..readers.values.cells import listing
from ..readers.values.coordinates import Points
from .draft import Draft
from .moments import Moments, guess_moments
from .sample import Sample, open_sample, path_from

_NUMBER = r"(id|number|num|no|nr|key)"
_VEHICLE = r"(unit|vehicle|apparatus|ambulance|resource|squad|appliance)"
_LABELS = {
    "call_id": (
        rf"(.* )?call ?{_NUMBER}",
        rf"(.* )?(incident|event|cad|case|run|mission) ?{_NUMBER}",
        "id|call|incident|شناسه",
    ),
    "unit_id": (
        rf"{_VEHICLE}s?( ?({_NUMBER}|name|code)s?)?",
        r"call ?sign|واحد|آمبولانس",
        rf".* {_VEHICLE} ({_NUMBER}|name)",
    ),
    "hospital_id": (
        rf"(receiving |destination )?hospital( ({_NUMBER}|name|code))?",
        r"destination( name)?|بیمارستان",
    ),
    "priority": (
        r"final (priority|severity).*",
        r"priority|اولویت",
        r".*\b(priority|severity|acuity|urgency)\b.*",
    ),
}
_ZONE_CODE = (
    r"(zone|tract|geoid)( id| code)?",
    r"(.* )?(zip|zipcode|postcode|postal code|zcta)\b.*",
    r"district|beat|منطقه",
)
_KINDS = (
    rf"{_VEHICLE} ?(type|class|kind)",
    r"service|discipline|agency",
    r"(call|incident|event) ?(type|category)|type|category",
)
_MOST_KINDS = 40


@dataclass(frozen=True)
class LogFacts:
    """What the rest of the config depends on."""

    points: Points | None
    by_code: bool
    columns: frozenset[str]
    days: int
    has_offsets: bool


def write_log(draft: Draft, path: Path, folder: Path) -> LogFacts:
    with open_sample(path, "calls") as sample:
        moments = guess_moments(sample)
        timed = {column for columns in moments.columns.values() for column in columns}
        labels = {
            key: found[0]
            for key, patterns in _LABELS.items()
            if (found := [n for n in sample.named(*patterns) if n not in timed and _suits(sample, key, n)])
        }
        draft.section("calls")
        draft.set("path", path_from(folder, path))
        sample.note_encoding(draft)
        _write_dates(draft, moments)
        _offer_filters(draft, sample, labels.get("priority"))

        draft.section("calls.columns")
        for key, column in labels.items():
            draft.set(key, sample.names[column])
        mapped = {*labels, *_write_times(draft, sample, moments)}
        keys, points, doubt = sample.place()
        if doubt:
            draft.doubt("", doubt)
        for key, name in keys.items():
            draft.set(key, name)
        codes = sample.named(*_ZONE_CODE) if points is None and not doubt else []
        if codes:
            draft.set(
                "zone_id",
                sample.names[codes[0]],
                "the log has no usable coordinates, so the zones' ids must be these codes.",
            )
        elif points is None and not doubt:
            draft.offer(
                "zone_id",
                "COLUMN",
                "the log gives no place for its calls. It needs coordinates or a zone code.",
            )
        return LogFacts(points, bool(codes), frozenset(mapped), moments.days, moments.has_offsets)


def _suits(sample: Sample, key: str, column: int) -> bool:
    counts = sample.counts(column)
    if key == "call_id":
        return len(counts) > len(sample.batch) / 10
    # "Units" may be how many were sent.
    tally = words(sample.names[column]).endswith("s") and all(value.isdecimal() for value in counts)
    return not tally and not all(re.search(r"\d:\d\d", value) for value in counts)


def _write_dates(draft: Draft, moments: Moments) -> None:
    if moments.solar_hijri:
        draft.set("calendar", "solar_hijri", "the years look like Solar Hijri ones.")
    if order := moments.evidence.order:
        draft.set("date_order", order)
    elif example := moments.evidence.example:
        draft.offer("date_order", "mdy", f'is {listing([example])} month first ("mdy") or day first ("dmy")?')


def _write_times(draft: Draft, sample: Sample, moments: Moments) -> set[str]:
    if "received" not in moments.columns:
        draft.set(
            "received",
            "COLUMN",
            f"no column of dates with times was found among {listing(sample.names, 20)}.",
        )
    for moment in MOMENTS:
        if names := [sample.names[column] for column in moments.columns.get(moment, [])]:
            draft.set(moment, names if len(names) > 1 else names[0], moments.doubts.get(moment, ""))
        elif moment in moments.doubts:
            draft.doubt(moment, moments.doubts[moment])
    if "on_scene" not in moments.columns:
        for key, unit in (("response_s", "seconds|secs?|s"), ("response_min", "minutes|mins?")):
            found = sample.named(rf"(?!.*dispatch).*\bresponse\b.*\b({unit})\b.*")
            if found := [column for column in found if len(sample.numbers(column))]:
                draft.set(key, sample.names[found[0]], "does this run from the call to the arrival?")
                return {*moments.columns, "on_scene"}
    return set(moments.columns)


def _offer_filters(draft: Draft, sample: Sample, priority: int | None) -> None:
    doubt = "every row counts as demand on one fleet. Keep only its own"
    if kinds := [n for n in sample.named(*_KINDS) if 1 < len(sample.counts(n)) <= _MOST_KINDS]:
        keep = {sample.names[kinds[0]]: [sample.counts(kinds[0]).most_common(1)[0][0]]}
        draft.offer("keep", keep, f"{doubt}; the values are {sample.values_found(kinds[0])}.")
    elif prefixed := next(((n, found) for n in sample.columns if (found := _prefixes(sample, n))), None):
        column, prefixes = prefixed
        values = ", ".join(f'"{prefix}*" ({count:,})' for prefix, count in prefixes)
        draft.offer(
            "keep", {sample.names[column]: [f"{prefixes[0][0]}*"]}, f"{doubt}; the values are {values}."
        )
    else:
        draft.comment("If the log covers other fleets too, keep only this one's rows.")
        draft.offer("keep", {"COLUMN": ["VALUE"]})
    if priority is not None:
        draft.comment(f"Calls that need the higher tier; the values are {sample.values_found(priority)}.")
        draft.offer("advanced", {sample.names[priority]: [sample.counts(priority).most_common(1)[0][0]]})


def _prefixes(sample: Sample, column: int) -> list[tuple[str, int]]:
    """The few labels, such as `EMS:`, with which all of a column's values start."""
    prefixes: Counter[str] = Counter()
    for value, count in sample.counts(column).items():
        if not (match := re.match(r"[^\W\d_]{2,15}:", value)):
            return []
        prefixes[match[0]] += count
    return prefixes.most_common() if 1 < len(prefixes) <= 10 else []
