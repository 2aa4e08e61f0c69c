"""Speeds from OpenStreetMap tags."""

import re
from collections.abc import Mapping
from functools import cache

_MPH = 1.609344
_KPH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}
_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*(km/h|kmh|kph|mph|knots|)")
_PLAUSIBLE_KPH = (3, 160)
_WALKING_KPH = 7.0  # A judgement, as is every speed here but the legal limits.
_ZONE_KEYS = ("maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
_NO_LIMIT_KPH = 130.0
# The legal limit of each kind of zone, with the countries or regions where it holds; "*" is any other.
# Where a country is not listed, the road's class decides.
_ZONES: dict[str, dict[float, str]] = {
    "urban": {
        30: "be-bru ph",
        40: "ar",
        50: "al at au ba be bg ch cl co cy cz de dk ee es fi fr gr hr hu ie il ir is it kr li lt lu lv md me mk "
        "mt nl no nz pl pt ro rs se si sk tn tr ua vn",
        60: "am az by ge kg kz ma na ru tj tm uz za",
        20 * _MPH: "gb-wls",
        30 * _MPH: "gb uk",
    },
    "rural": {
        70: "be-bru be-vlg se",
        80: "al ba ca-on ch cy dk fi fr il kr li me mk mt nl no ph rs",
        90: "am az be bg by cz ee es ge gr hr hu is it kg kz lt lu lv md pl pt ro ru si sk tn tr ua",
        100: "at au cl de ma nz za",
        110: "ar",
        60 * _MPH: "gb uk",
    },
    "trunk": {90: "es", 100: "at ch nl pt ro", 110: "cz hr hu it si"},
    "expressway": {120: "pl"},
    "motorway": {
        100: "cy nz ph",
        110: "am az by ge il kz no ru se tn",
        120: "be ch cl es fi ie ir ma pt tr za",
        130: "ar at ba cz de dk fr gr hr hu it lt lu mk nl ro rs si sk ua",
        140: "bg pl",
        70 * _MPH: "gb uk",
    },
    "living_street": {
        20: "am az be bg by ch cz ee es fi fr ge gr hu kz lt lu lv md pl pt ro ru sk tr ua",
        15: "dk nl",
        _WALKING_KPH: "at de hr no rs se si",
    },
    "bicycle_road": {30: "*"},
    "cyclestreet": {30: "*"},
    "nsl_restricted": {30 * _MPH: "*", 20 * _MPH: "gb-wls"},
    "nsl_single": {60 * _MPH: "*"},
    "nsl_dual": {70 * _MPH: "*"},
}


def tagged_speed(tags: Mapping[str, str], side: str) -> float | None:
    """The limit in km/h when driving `forward` or `backward`."""
    for key in ("maxspeed:emergency", f"maxspeed:{side}", "maxspeed", *_ZONE_KEYS):
        if key not in tags:
            continue
        # On a lesser road, `none` is mostly a mistake for "no sign".
        is_fast_road = tags.get("highway") in ("motorway", "trunk")
        if tags[key] == "none" and key != "maxspeed:emergency" and is_fast_road:
            return _NO_LIMIT_KPH
        if speed := parse_maxspeed(tags[key]):
            return speed
    return None


@cache
def parse_maxspeed(text: str) -> float | None:
    """A `maxspeed` in km/h; the mean where it lists several. None for `signals`, `none` and the like."""
    parts = [part.strip(" []'\"") for part in re.split(r"[|;,]", text.lower())]
    found = [match.groups() for part in parts if (match := _SPEED.fullmatch(part))]
    # In "25;30 mph" the unit is written once, and OSMnx lists may mix "40" with "25 mph".
    shared_unit = found[-1][1] if found and "[" not in text else ""
    speeds = [float(number) * _KPH_PER_UNIT[unit or shared_unit] for number, unit in found]
    speeds += filter(None, map(_zone_speed, parts))
    speeds = [speed for speed in speeds if _PLAUSIBLE_KPH[0] <= speed <= _PLAUSIBLE_KPH[1]]
    return sum(speeds) / len(speeds) if speeds else None


def _zone_speed(text: str) -> float | None:
    """For `RO:urban`, `BE-VLG:rural`, `DE:zone30`, `DE:zone:30`, `DE:30` and `walk`."""
    region, _, zone = text.partition(":")
    country = region.partition("-")[0]
    if "walk" in (text, zone):
        return _WALKING_KPH
    if number := re.fullmatch(r"(?:zone|urban)?:?(\d+)\s*(mph)?", zone):
        return float(number[1]) * (_MPH if number[2] or country in ("gb", "uk", "us") else 1)
    limits = {place: kph for kph, places in _ZONES.get(zone, {}).items() for place in places.split()}
    return limits.get(region) or limits.get(country) or limits.get("*")


def duration_min(text: str) -> float | None:
    """A ferry's `duration`: `mm`, `hh:mm`, `hh:mm:ss` or ISO 8601."""
    text = text.strip().upper()
    forms = (
        r"()(\d+(?:\.\d+)?)()(?: ?MIN\w*)?",
        r"(\d+):(\d\d?)(?::(\d\d))?",
        r"PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?",
    )
    for form in forms:
        if match := re.fullmatch(form, text):
            hours, minutes, seconds = (float(part or 0) for part in match.groups())
            return hours * 60 + minutes + seconds / 60 or None
    return None
