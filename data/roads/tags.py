"""What OpenStreetMap tags say about driving on a way."""

import re
from collections.abc import Mapping
from functools import cache

CLASS_KPH = {
    "motorway": 90.0,
    "motorway_link": 50.0,
    "trunk": 70.0,
    "trunk_link": 45.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 45.0,
    "secondary_link": 35.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 35.0,
    "residential": 30.0,
    "living_street": 10.0,
    "service": 15.0,
    "busway": 35.0,
    "road": 30.0,
}
_KPH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*(km/h|kmh|kph|mph|knots|)")
_PLAUSIBLE_KPH = (3, 160)
_MINOR_SERVICE = {"driveway", "parking_aisle", "parking", "drive-through", "private"}
# From the most specific to the most general: the first one present decides.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")


def is_drivable(tags: Mapping[str, str]) -> bool:
    """Whether an emergency vehicle can use the way as a through road."""
    if tags.get("highway") not in CLASS_KPH or tags.get("area") == "yes":
        return False
    if tags.get("service") in _MINOR_SERVICE:
        return False
    if tags.get("emergency") in ("yes", "designated"):
        return True
    access = next((tags[key] for key in _ACCESS_KEYS if key in tags), "yes")
    return access not in ("no", "private")


def directions(tags: Mapping[str, str]) -> tuple[bool, bool]:
    """Whether one may drive along the way, and against it."""
    oneway = tags.get("oneway", "").lower()
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway in ("yes", "true", "1"):
        return True, False
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    return True, bool(oneway) or not implied


@cache
def parse_maxspeed(text: str) -> float | None:
    """A `maxspeed` in km/h; the mean where it lists several. None for `RO:urban`, `none` and the like."""
    parts = [part.strip(" []'\"") for part in re.split(r"[|;,]", text.lower())]
    found = [match.groups() for part in parts if (match := _SPEED.fullmatch(part))]
    # In "25;30 mph" the unit is written once, and OSMnx lists may mix "40" with "25 mph".
    shared_unit = found[-1][1] if found and "[" not in text else ""
    speeds = [float(number) * _KPH_PER_UNIT[unit or shared_unit] for number, unit in found]
    speeds = [speed for speed in speeds if _PLAUSIBLE_KPH[0] <= speed <= _PLAUSIBLE_KPH[1]]
    return sum(speeds) / len(speeds) if speeds else None
