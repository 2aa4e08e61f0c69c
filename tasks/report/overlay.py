"""What stands on a map: stations, the arrows between them, and names placed where they hide least."""

import textwrap
import unicodedata
from dataclasses import dataclass, field

import numpy as np

from ...data.display import printable, shortened
from .maps import BaseMap
from .reading import Row

_FONT, _SMALL_FONT = 27, 22
_RADIUS, _PILL_WIDTH = 19, 84
_MOST_NUMBERED, _MOST_NAMED = 45, 24
_LINE_LETTERS = 17
_HEAD = 30
_SWINGS = (1, -1, 1.6, -1.6)
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8)])
_GAPS = (3, 35, 75, 120)
# A name this near another station could be taken for that one's.
_ELBOW_ROOM = 12


@dataclass(eq=False)
class Station:
    name: str
    at: np.ndarray
    before: int | None
    vehicles: int | None
    half: np.ndarray
    """Half its marker's width and height."""
    lines: list[str] = field(default_factory=list)
    """Its label; none if there is no room."""
    label_at: np.ndarray | None = None
    leader: np.ndarray | None = None
    """Where a line to a far label ends."""

    @property
    def change(self) -> int:
        return (self.vehicles or 0) - (self.before or 0)

    @property
    def font(self) -> int:
        return _FONT if self.change else _SMALL_FONT


@dataclass(frozen=True)
class Overlay:
    stations: list[Station]
    arrows: list[tuple[str, str]]
    """The path of each shaft, and of its head."""
    numbered: bool


def overlay(
    base: BaseMap,
    vehicles: dict[str, int | None],
    before: dict[str, int | None] | None = None,
    moves: list[Row] | None = None,
    *,
    named: bool = False,
) -> Overlay:
    """With `before`, the stations that change are marked. A map that is not `named` has only dots."""
    before = vehicles if before is None else before
    sites = [site for site in before | vehicles if site in base.sites]
    numbered, stations = named and len(sites) <= _MOST_NUMBERED, {}
    for site in sites:
        was, now = before.get(site, 0), vehicles.get(site, 0)
        radius = _RADIUS if was != now or (numbered and now) else min(11 * (now or 1) ** 0.5, 26)
        half = np.array([_PILL_WIDTH / 2 if was != now else radius, radius]).round()
        stations[site] = Station(site, np.array(base.sites[site]), was, now, half)
    ordered = sorted(stations.values(), key=lambda station: (not station.change, -(station.vehicles or 0)))
    curves = [
        _curve(base, stations[move["from_site_id"]], stations[move["to_site_id"]], ordered)
        for move in moves or []
        if move["from_site_id"] in stations and move["to_site_id"] in stations
    ]
    if named:
        _place_labels(base, ordered, curves)
    return Overlay(ordered[::-1], [_arrow(curve) for curve in curves], numbered)


def _curve(base: BaseMap, start: Station, end: Station, stations: list[Station]) -> np.ndarray:
    """Points of the arc that crosses least. Between neighbours it swings wide, or it would be hidden."""
    across = end.at - start.at
    length = float(np.hypot(*across))
    side = np.array([across[1], -across[0]]) / length if length else np.array([0, -1])
    t, arcs = np.linspace(0, 1, 80)[:, None], []
    for swing in _SWINGS:
        bend = (start.at + end.at) / 2 + side * swing * max(0.2 * length, 230 - length)
        points = (1 - t) ** 2 * start.at + 2 * t * (1 - t) * bend + t**2 * end.at
        arcs.append(points[~_within(points, [start, end], 3)])

    def crossings(arc: np.ndarray) -> int:
        outside = ((arc < 0) | (arc > (base.width, base.height))).any(axis=1)
        return int(
            (outside | _within(arc, [other for other in stations if other not in (start, end)], 8)).sum()
        )

    return min(arcs, key=crossings)


def _within(points: np.ndarray, stations: list[Station], margin: int) -> np.ndarray:
    boxes = np.array([[*station.at, *station.half] for station in stations]).reshape(-1, 4)
    return (abs(points[:, None] - boxes[:, :2]) <= boxes[:, 2:] + margin).all(axis=2).any(axis=1)


def _arrow(curve: np.ndarray) -> tuple[str, str]:
    tip = curve[-1]
    shaft = curve[: max(int((np.hypot(*(curve - tip).T) > 0.8 * _HEAD).sum()), 1)]
    back = (shaft[-1] - tip) / max(float(np.hypot(*(shaft[-1] - tip))), 1e-9) * _HEAD
    side = np.array([back[1], -back[0]]) * 0.45
    lines = ([*shaft[:-1:3], shaft[-1]], [tip, tip + back + side, tip + back - side])
    shaft_path, head = ("M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in line) for line in lines)
    return shaft_path, head + "z"


def _place_labels(base: BaseMap, stations: list[Station], curves: list[np.ndarray]) -> None:
    """Stations that change come first. Another is named only if there is room right beside it."""
    size = np.array([base.width, base.height])
    taken = [np.concatenate([station.at, station.half + _ELBOW_ROOM]) for station in stations]
    taken += [np.array([*point, 7, 7]) for curve in curves for point in curve[::3]]
    taken.append(np.array([0, base.height, base.bar_length + 130, 40]))
    changing = sum(bool(station.change) for station in stations)
    named = stations[:changing] if changing > _MOST_NAMED / 3 else stations
    for own, station in enumerate(named[:_MOST_NAMED]):
        text = shortened(printable(station.name), 2 * _LINE_LETTERS)
        lines = textwrap.wrap(text, max(_LINE_LETTERS, len(text) // 2 + 5), break_long_words=False) or [text]
        half = np.array([max(map(_width, lines)), 1.1 * len(lines)]) * station.font / 2
        gaps = np.repeat(_GAPS if station.change else _GAPS[:1], len(_DIRECTIONS))
        directions = np.resize(_DIRECTIONS, (len(gaps), 2))
        spots = (station.at + directions * (station.half + half + gaps[:, None])).clip(half, size - half)
        boxes = np.array(taken)
        boxes[own, 2:] = station.half
        reach = half + boxes[:, 2:] - abs(spots[:, None] - boxes[:, :2])
        hidden = reach.clip(0, 2 * np.minimum(half, boxes[:, 2:])).prod(axis=2).sum(axis=1)
        best = int((hidden + gaps).argmin())
        if station.change or not hidden[best]:
            station.lines, station.label_at = lines, spots[best].round()
            if gaps[best] > _GAPS[0]:
                station.leader = station.at.clip(spots[best] - half, spots[best] + half).round()
            taken.append(np.concatenate([spots[best], half + 3]))


def _width(text: str) -> float:
    """In font sizes, on the generous side: the reader's fonts are not known."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    narrow = sum(letter in " .-fijlrt" for letter in text)
    return 0.58 * len(text) + 0.42 * wide + 0.14 * sum(map(str.isupper, text)) - 0.24 * narrow
