"""What OpenStreetMap tags say about driving an emergency vehicle on a way, or through a node."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from ..config.network import CLASS_KPH, EMERGENCY_ONLY_KPH

Tags = Mapping[str, str]
# From the most specific to the most general: the first one present decides.
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_SIDED_KEYS = {f"{key}:{side}" for key in ("emergency", *ACCESS_KEYS) for side in ("forward", "backward")}
_CLOSED = {"no", "private", "agricultural", "forestry", "military"}
_OPEN = {"yes", "designated", "official", "permissive", "destination"}
_MINOR_SERVICE = {"driveway", "parking_aisle", "parking", "drive-through", "private"}
_ONEWAY_KEYS = ("oneway:emergency", "oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    # It runs one way for hours and then the other, so neither can be counted on.
    "reversible": (False, False),
}
# Any other barrier is closed unless its tags open it.
_OPEN_BARRIERS = {
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate", "hampshire_gate"),
    *("toll_booth", "border_control", "checkpoint", "sally_port", "entrance", "arch", "coupure"),
    *("cattle_grid", "height_restrictor", "spikes", "kerb", "no"),
}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
SIZE_KEYS = ("maxheight", "maxheight:physical", "maxwidth", "maxwidth:physical")


class Size(NamedTuple):
    """Of the vehicle. The default is a van-based ambulance's, without its mirrors."""

    height_m: float = 2.6
    width_m: float = 2.0


VAN = Size()


def road_class(tags: Tags) -> str | None:
    return "ferry" if tags.get("route") == "ferry" else tags.get("highway")


def is_drivable(tags: Tags, size: Size = VAN) -> bool:
    """Whether an emergency vehicle can use the way as a through road."""
    kind = road_class(tags)
    if kind not in CLASS_KPH and kind not in EMERGENCY_ONLY_KPH and kind != "ferry":
        return False
    if "yes" in (tags.get("area"), tags.get("impassable")) or tags.get("smoothness") == "impassable":
        return False
    if not _fits(tags, size):
        return False
    if (allowed := _emergency_access(tags)) is not None:
        return allowed
    if kind in EMERGENCY_ONLY_KPH or tags.get("service") in _MINOR_SERVICE:
        return False
    if (allowed := _public_access(tags)) is not None:
        return allowed
    return kind != "ferry" or tags.get("ferry") in CLASS_KPH  # most ferries carry no cars


def blocks(tags: Tags, size: Size = VAN) -> bool:
    """Whether a node with these tags cannot be driven through."""
    if tags and not _fits(tags, size):
        return True
    if "barrier" not in tags:
        return False
    if (allowed := _emergency_access(tags)) is not None:
        return not allowed
    if tags.get("locked") == "yes":
        return True
    if (allowed := _public_access(tags)) is not None:
        return not allowed
    # On a crossing, the kerb is the footway's, and was tagged on the road by mistake.
    raised = tags.get("kerb") == "raised" and tags.get("highway") != "crossing" and "crossing" not in tags
    return raised or not (tags["barrier"] in _OPEN_BARRIERS or tags.get("bollard") == "rising")


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether one may drive along the way, and against it."""
    stated = (_DIRECTIONS.get(tags[key].strip().lower()) for key in _ONEWAY_KEYS if key in tags)
    along, against = next(filter(None, stated), (True, not implies_oneway(tags)))
    if _SIDED_KEYS.isdisjoint(tags):
        return along, against
    return _side_is_open(tags, "forward", along), _side_is_open(tags, "backward", against)


def implies_oneway(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"


def allows_stops(tags: Tags) -> bool:
    """Whether a trip can start or end on the way. A place above a tunnel is not reached through it."""
    apart = tags.get("tunnel", "no") not in ("no", "building_passage") or tags.get("bridge", "no") != "no"
    no_stops = tags.get("motorroad") == "yes" or road_class(tags) in ("motorway", "motorway_link", "ferry")
    return not (apart or no_stops)


def _fits(tags: Tags, size: Size) -> bool:
    """A signed width often has a gate beside it for emergencies. A height has no way round."""
    if tags.keys().isdisjoint(SIZE_KEYS):
        return True
    height = length_m(tags.get("maxheight:physical", "")) or length_m(tags.get("maxheight", ""))
    width = length_m(tags.get("maxwidth:physical", "")) or length_m(tags.get("maxwidth", ""))
    if height and height < size.height_m:
        return False
    return not width or width >= size.width_m or bool(_emergency_access(tags))


@cache
def length_m(text: str) -> float | None:
    """`1.9`, `1,9 m`, `190 cm`, `7 ft` or `6'6"`; the least where it lists several. None for `default` and the like."""
    text, lengths = text.lower().replace("\\", ""), []
    for feet, inches, number, unit in re.findall(
        r"(\d+)\s*(?:['′’]|ft|feet)\s*(\d+(?:\.\d+)?)(?![\d.])|(\d+(?:[.,]\d+)?)\s*(cm|m|ft|feet|['′’]|)",
        re.sub(r"^\['|'\]$", "", text).replace("', '", ";"),
    ):
        if feet:
            lengths.append((int(feet) + float(inches) / 12) * _METRES["ft"])
        else:
            lengths.append(float(number.replace(",", ".")) * _METRES.get(unit, _METRES["ft"]))
    return min(filter(None, lengths), default=None)


def _side_is_open(tags: Tags, side: str, by_oneway: bool) -> bool:
    if (allowed := _emergency_access(tags, f":{side}")) is not None:
        return allowed
    return by_oneway and (_public_access(tags, f":{side}") is not False or bool(_emergency_access(tags)))


def _emergency_access(tags: Tags, suffix: str = "") -> bool | None:
    """None if the tags do not speak of emergency vehicles."""
    if (value := tags.get(f"emergency{suffix}")) in _OPEN or value == "no":
        return value != "no"
    named = any("emergency" in tags.get(key + suffix, "") for key in ACCESS_KEYS)
    return True if named or (not suffix and tags.get("service") == "emergency_access") else None


def _public_access(tags: Tags, suffix: str = "") -> bool | None:
    stated = next(
        (tags[key + suffix] for key in ACCESS_KEYS if tags.get(key + suffix, "unknown") != "unknown"), None
    )
    return None if stated is None else not {value.strip() for value in stated.split(";")} <= _CLOSED
