"""`calls.keep` and `calls.advanced`, for a log that mixes kinds of unit or call."""

import re
from collections import Counter

from ..ingest.calls.reading.units import split_units
from .draft import Draft
from .labels import VEHICLE, Labels
from .sample import Sample

_UNIT_KINDS = rf"{VEHICLE} ?(type|class|kind|category)"
_CALL_KINDS = (r"service|discipline|agency", r"(call|incident|event) ?(type|category)|type|category")
_MEDICAL = r"(?i)medic|amb|^(als|bls|ems|rtw|ma?|a)\b"
_MOST_KINDS = 40


def offer_filters(draft: Draft, sample: Sample, labels: Labels) -> None:
    if kinds := _kinds(sample, labels):
        column, values = kinds
        listed = ", ".join(f'"{value}" ({count:,})' for value, count in values.most_common(15))
        common = [value for value, _ in values.most_common()]
        own = next((value for value in common if re.search(_MEDICAL, value.removeprefix("re:^"))), common[0])
        doubt = f"every row counts as demand on one fleet. Keep only its own; the values are {listed}."
        draft.offer("keep", {sample.names[column]: [own]}, doubt)
    else:
        draft.comment("If the log covers other fleets too, keep only this one's rows.")
        draft.offer("keep", {"COLUMN": ["VALUE"]})
    if (priority := labels.columns.get("priority")) is not None:
        draft.comment(f"Calls that need the higher tier; the values are {sample.values_found(priority)}.")
        draft.offer("advanced", {sample.names[priority]: [sample.counts(priority).most_common(1)[0][0]]})


def _kinds(sample: Sample, labels: Labels) -> tuple[int, Counter[str]] | None:
    """The column that best tells fleets apart, and its values as `keep` takes them."""
    unit = labels.columns.get("unit_id")
    of_units = [*sample.named(_UNIT_KINDS), *(labels.of_the_unit() if unit is not None else ())]
    choices = [(n, sample.counts(n)) for n in of_units]
    if unit is not None:
        choices.append((unit, _call_signs(sample.counts(unit))))
    choices += [(n, sample.counts(n)) for n in sample.named(*_CALL_KINDS)]
    choices += [(n, _prefixes(sample.counts(n))) for n in sample.columns]
    return next((choice for choice in choices if 1 < len(choice[1]) <= _MOST_KINDS), None)


def _call_signs(units: Counter[str]) -> Counter[str]:
    """By the letters with which they start, as in `M1` and `E2`."""
    starts: Counter[str] = Counter()
    for name, count in ((name, count) for cell, count in units.items() for name in split_units(cell)):
        if match := re.match(r"([^\W\d_]+[- ]?)?(?=\d)", name):
            starts[f"re:^{match[0].upper()}[0-9]"] += count
        else:
            starts[name] += count
    return starts if any(start.startswith("re:") for start in starts) else Counter()


def _prefixes(values: Counter[str]) -> Counter[str]:
    """The few labels, such as `EMS:`, with which all of a column's values start."""
    prefixes: Counter[str] = Counter()
    for value, count in values.items():
        if not (match := re.match(r"[^\W\d_]{2,15}:", value)):
            return Counter()
        prefixes[f"{match[0]}*"] += count
    return prefixes
