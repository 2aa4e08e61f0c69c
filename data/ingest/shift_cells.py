"""The days, times and counts of a shift, as people write them. Each raises ValueError on other text."""

import re

from ..config.limits import MOST_VEHICLES

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {
    "daily|all|all days|every ?day": "mon-sun",
    "weekdays?": "mon-fri",
    "weekends?": "sat-sun",
    " *(-|–|—| to ) *": "-",
}
_TO = r" *(?:-|–|—|\bto\b|\buntil\b) *"


def days(text: str) -> list[int]:
    for pattern, plain in _DAY_GROUPS.items():
        text = re.sub(pattern if plain == "-" else rf"\b({pattern})\b", plain, text)
    found = []
    for part in re.split(r"(?:[\s,;/&+]|\band\b)+", text):
        first, last = (day(name) for name in (part.split("-") if "-" in part else [part, part]))
        found += [(first + later) % 7 for later in range((last - first) % 7 + 1)]
    return sorted(set(found))


def day(name: str) -> int:
    (found,) = (number for number, full in enumerate(_DAY_NAMES) if full.startswith(name.rstrip(".")))
    return found


def clock(text: str) -> str:
    # A spreadsheet may hold a time of day as a time on its first day.
    text = re.sub(r"^(1899-12-3[01]|1900-01-01)[ t]", "", text)
    found = re.fullmatch(r"(\d\d?)(?:[:h]?(\d\d)(?::00(?:\.0+)?)?|h|\.(00|30))? ?([ap]m)?", text)
    if not found:
        raise ValueError
    hour, minute = int(found[1]), int(found[2] or found[3] or 0)
    if minute > 59 or hour * 60 + minute > 1440 or (found[4] and not 1 <= hour <= 12):
        raise ValueError
    hour = hour % 12 + 12 * (found[4] == "pm") if found[4] else hour
    return f"{hour:02d}:{minute:02d}"


def span(text: str) -> tuple[str, str] | None:
    """The start and end of `07:00-19:00`; None for text that is no range."""
    parts = re.split(_TO, text)
    if len(parts) != 2:
        return None
    return clock(parts[0]), clock(parts[1])


def hours_between(start: str, end: str) -> float:
    """A shift that ends as it starts lasts a day."""
    first, last = (int(time[:2]) * 60 + int(time[3:]) for time in (start, end))
    return ((last - first) % 1440 or 1440) / 60


def length(text: str) -> float:
    text = re.sub(r" ?(hours?|hrs?|h)$", "", text)
    found = re.fullmatch(r"(\d+) ?[:h] ?([0-5]\d)(?::00(?:\.0+)?| ?m(?:in)?)?", text)
    hours = int(found[1]) + int(found[2]) / 60 if found else float(text.replace(",", "."))
    if not 1 <= hours <= 168:
        raise ValueError
    return hours


def vehicles(text: str) -> int:
    whole = re.fullmatch(r"(\d+)([.,]0{1,2})?", text)
    if not whole or int(whole[1]) > MOST_VEHICLES:
        raise ValueError
    return int(whole[1])
