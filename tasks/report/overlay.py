"""What stands on a map: stations, the arrows between them, and names placed where they hide least."""

import textwrap
import unicodedata
from dataclasses import dataclass, field

import numpy as np

from ...data.display import printable, shortened
from ..findings.reading import Row
from .maps import BaseMap

_RADIUS, _PILL_WIDTH, _HEAD = 19, 84, 30
_MOST_NUMBERED, _LINE_LETTERS = 45, 17
_SWINGS = (1, -1, 1.6, -1.6, 0.3, -0.3)
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8)])
_GAPS = np.array([3, 35, 75, 120])
# A name this near another station could be taken for that one's.
_ELBOW_ROOM = 12


@dataclass(frozen=True)
class Detail:
    most_named: int
    size: float = 1
    """Of markers and arrows."""
    font: int = 27
    numbers: bool = True


DOTS = Detail(0, numbers=False)
NAMED = Detail(24)
CROWDED = Detail(6, size=0.6, numbers=False)
"""For more moves than a small map can name."""
POSTER = Detail(80, size=0.55, font=15)
"""For a map as wide as the page."""


@dataclass(eq=False)
class Station:
    name: str
    at: np.ndarray
    before: int | None
    vehicles: int | None
    half: np.ndarray
    """Half its marker's width and height."""
    number: str
    """The marker's text."""
    font: int
    lines: list[str] = field(default_factory=list)
    """Its label; none if there is no room."""
    label_at: np.ndarray | None = None
    leader: np.ndarray | None = None
    """Where a line to a far label ends."""

    @property
    def change(self) -> int:
        return (self.vehicles or 0) - (self.before or 0)


@dataclass(frozen=True)
class Overlay:
    stations: list[Station]
    arrows: list[tuple[str, str]]
    """The path of each shaft, and of its head."""
    size: float


def overlay(
    base: BaseMap,
    vehicles: dict[str, int | None],
    detail: Detail = DOTS,
    before: dict[str, int | None] | None = None,
    moves: list[Row] | None = None,
) -> Overlay:
    """With `before`, the stations that change are marked."""
    before = vehicles if before is None else before
    pairs = [(move["from_site_id"], move["to_site_id"]) for move in moves or []]
    largest_first = sorted(before | vehicles, key=lambda site: -(vehicles.get(site) or 0))
    sites = dict.fromkeys([*(site for pair in pairs for site in pair), *largest_first])
    stations = {
        site: _station(site, base, before.get(site, 0), vehicles.get(site, 0), detail, len(sites))
        for site in sites
        if site in base.sites
    }
    ordered = list(stations.values())
    arcs: list[np.ndarray] = []
    for start, end in pairs:
        if start in stations and end in stations:
            arcs.append(_arc(base, stations[start], stations[end], ordered, arcs, detail.size))
    _place_labels(base, ordered, arcs, detail)
    return Overlay(ordered[::-1], [_arrow(arc, _HEAD * detail.size) for arc in arcs], detail.size)


def _station(
    site: str, base: BaseMap, was: int | None, now: int | None, detail: Detail, among: int
) -> Station:
    half: tuple[float, float]
    if was != now:
        number, half = (
            (f"{was}→{now}", (_PILL_WIDTH / 2, _RADIUS)) if detail.numbers else ("", (_RADIUS, _RADIUS))
        )
    elif detail.numbers and now and among <= _MOST_NUMBERED:
        number, half = str(now), (_RADIUS, _RADIUS)
    else:
        number, half = "", (radius := min(11 * (now or 1) ** 0.5, 26), radius)
    font = detail.font if was != now else round(0.82 * detail.font)
    return Station(
        site, np.array(base.sites[site]), was, now, (np.array(half) * detail.size).round(), number, font
    )


def _arc(
    base: BaseMap,
    start: Station,
    end: Station,
    stations: list[Station],
    earlier: list[np.ndarray],
    size: float,
) -> np.ndarray:
    """Points of the arc that crosses least. Between neighbours it swings wide, or it would be hidden."""
    across = end.at - start.at
    length = float(np.hypot(*across))
    side = np.array([across[1], -across[0]]) / length if length else np.array([0, -1])
    t, arcs = np.linspace(0, 1, 80)[:, None], []
    for swing in _SWINGS:
        bend = (start.at + end.at) / 2 + side * swing * max(0.2 * length, 230 * size - length)
        points = (1 - t) ** 2 * start.at + 2 * t * (1 - t) * bend + t**2 * end.at
        arcs.append(points[~_within(points, _boxes([start, end], [], 3))])
    others = _boxes([other for other in stations if other not in (start, end)], earlier, 8)

    def crossings(arc: np.ndarray) -> int:
        return int((((arc < 0) | (arc > (base.width, base.height))).any(axis=1) | _within(arc, others)).sum())

    return min((arc for arc in arcs if len(arc) > 1), key=crossings)


def _boxes(stations: list[Station], arcs: list[np.ndarray], margin: float) -> np.ndarray:
    """Rows of a centre and half the sides, which cover the markers and the arrows."""
    markers = [[*station.at, *(station.half + margin)] for station in stations]
    shafts = [[*point, 8, 8] for arc in arcs for point in arc[::2]]
    return np.array([*markers, *shafts, *([*arc[-2], 20, 20] for arc in arcs)]).reshape(-1, 4)


def _within(points: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    return (abs(points[:, None] - boxes[:, :2]) <= boxes[:, 2:]).all(axis=2).any(axis=1)


def _arrow(arc: np.ndarray, head: float) -> tuple[str, str]:
    tip = arc[-1]
    shaft = arc[: max(int((np.hypot(*(arc - tip).T) > 0.8 * head).sum()), 1)]
    back = (shaft[-1] - tip) / max(float(np.hypot(*(shaft[-1] - tip))), 1e-9) * head
    side = np.array([back[1], -back[0]]) * 0.45
    lines = ([*shaft[:-1:3], shaft[-1]], [tip, tip + back + side, tip + back - side])
    shaft_path, head_path = ("M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in line) for line in lines)
    return shaft_path, head_path + "z"


def _place_labels(base: BaseMap, stations: list[Station], arcs: list[np.ndarray], detail: Detail) -> None:
    """Stations that change come first. Another is named only if few change, and there is room right beside it."""
    frame, few = np.array([base.width, base.height]), len(arcs) <= 4
    scale_bar = [0, base.height, base.bar_length + 130, 40]
    taken = np.vstack([_boxes(stations, arcs, _ELBOW_ROOM * detail.size), scale_bar])
    for own, station in enumerate(stations[: detail.most_named]):
        if not (station.change or few):
            continue
        text = shortened(printable(station.name), 2 * _LINE_LETTERS)
        lines = textwrap.wrap(text, max(_LINE_LETTERS, len(text) // 2 + 5), break_long_words=False) or [text]
        half = np.array([max(map(_width, lines)), 1.1 * len(lines)]) * station.font / 2
        gaps = np.repeat(_GAPS if station.change else _GAPS[:1], len(_DIRECTIONS))
        directions = np.resize(_DIRECTIONS, (len(gaps), 2))
        spots = (station.at + directions * (station.half + half + gaps[:, None])).clip(half, frame - half)
        boxes = taken.copy()
        boxes[own, 2:] = station.half
        reach = half + boxes[:, 2:] - abs(spots[:, None] - boxes[:, :2])
        hidden = reach.clip(0, 2 * np.minimum(half, boxes[:, 2:])).prod(axis=2).sum(axis=1)
        best = int((hidden + 3 * gaps).argmin())
        if station.change or not hidden[best]:
            station.lines, station.label_at = lines, spots[best].round()
            if gaps[best] > _GAPS[0]:
                station.leader = station.at.clip(spots[best] - half, spots[best] + half).round()
            taken = np.vstack([taken, [*spots[best], *(half + 4)]])


def _width(text: str) -> float:
    """In font sizes, on the generous side: the reader's fonts are not known."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    narrow = sum(letter in " .-fijlrt" for letter in text)
    return 0.6 * len(text) + 0.4 * wide + 0.14 * sum(map(str.isupper, text)) - 0.24 * narrow
