"""The city's time zone, from where the calls are and the offsets that their times carry."""

import re
from importlib import resources

import numpy as np

from ..geometry import on_sphere
from ..readers.coordinates import Points
from ..readers.values.clock import Clock
from ..readers.values.times import Stamps, State
from .draft import Draft

_POPULOUS = "New_York Chicago Denver Los_Angeles Phoenix London Berlin Athens Sydney Sao_Paulo Shanghai Tokyo"
"""With no place to go by, the zones to try first."""


def write_timezone(draft: Draft, points: Points | None, received: Stamps | None) -> None:
    """The nearest city in the time zone database is wrong near borders, so alone it is only a suggestion."""
    zones = _nearest_first(points)
    stated = (
        np.flatnonzero(received.has_offset & (received.state == State.FULL)) if received else np.array([])
    )
    need = "the log's times are local, so set the city's IANA time zone."
    if received and len(stated):
        stated = stated[:: len(stated) // 200 + 1]
        wall, offset = received.wall[stated], received.offset[stated]
        need = (
            "hours of the day are in UTC until you set the city's IANA time zone. If the log's times are in fact "
            "local, also set calls.ignore_offsets = true."
        )
        fitting = (zone for zone in zones if (Clock(zone).readings(wall - offset) == wall).mean() > 0.95)
        if offset.any() and (zone := next(fitting, None)):
            write = draft.set if points else draft.offer
            write("timezone", zone, "this zone has the log's UTC offsets. Is it the city's?")
            return
    draft.offer("timezone", zones[0] if points else "Region/City", need)


def _nearest_first(points: Points | None) -> list[str]:
    table = (resources.files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    cities = re.findall(r"^\w\w\t([+-]\d\d)(\d\d)\d*([+-]\d\d\d)(\d\d)\d*\t(\S+)", table, re.M)
    if points is None:
        return sorted(
            (city[-1] for city in cities), key=lambda zone: zone.split("/")[-1] not in _POPULOUS.split()
        )
    degrees = np.array([city[:4] for city in cities], float).T
    lat, lon = degrees[::2] + np.copysign(degrees[1::2] / 60, degrees[::2])
    here = on_sphere(np.nanmedian(points.lon, keepdims=True), np.nanmedian(points.lat, keepdims=True))
    return [cities[n][-1] for n in np.linalg.norm(on_sphere(lon, lat) - here, axis=1).argsort()]
