"""Lays out a chart's axes and lines for the template, which draws them as SVG text and paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...data.display import number

# Okabe and Ito's palette. Lines also differ by their dashes, for print.
BLUE, RED, SKY, GREY = "#0072b2", "#d55e00", "#a5d3ee", "#444444"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("", "7 4", "2 3", "10 3 2 3")
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 22, 12, 26


@dataclass(frozen=True)
class Series:
    """`steps` and `area` have one more x than y: each value holds from its x to the next."""

    label: str
    x: Sequence[float]
    y: Sequence[float | None]
    kind: Literal["dots", "line", "steps", "area"] = "dots"
    colour: str = BLUE
    dashes: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    width: int
    height: int
    box: tuple[int, int, int, int]
    """The left, right, top and bottom of the plot."""
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    dividers: list[float]
    lines: list[dict[str, Any]]
    marks: list[tuple[float, float, str]]


def chart(
    title: str,
    x_title: str,
    series: list[Series],
    *,
    size: tuple[int, int] = (540, 230),
    least_span: float | None = None,
    y_text: Callable[[float], str] = number,
    x_names: dict[float, str] | None = None,
    dividers: Sequence[float] = (),
    marks: Sequence[tuple[float, float, str]] = (),
) -> Chart | None:
    """The y axis starts at 0 or, given `least_span`, spans at least that. None if there is nothing to draw."""
    points = [_points(line) for line in series]
    if not any(len(line) for line in points):
        return None
    (west, low), (east, high) = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
    if least_span is None:
        low, high = min(low, 0), max(high, 0)
    else:
        slack = max(least_span - (high - low), 0) / 2
        low, high = max(low - slack, min(low, 0)), high + slack
    y_ticks = _ticks(low, high, 5 if size[1] > 200 else 3)
    if x_names is None:
        whole = all(float(x).is_integer() for line in series for x in line.x)
        x_names = {x: number(x) for x in _ticks(west, east, 7, 1 if whole else 0) if west <= x <= east}
    if not any(line.kind == "area" for line in series):
        west, east = np.array([west, east]) + np.array([-1, 1]) * (0.05 * (east - west) or 1)
    box = (_LEFT, size[0] - _RIGHT, _TOP, size[1] - _BOTTOM)

    def across(x: Any) -> Any:
        return np.interp(x, (west, east), box[:2]).round(1)

    def down(y: Any) -> Any:
        return np.interp(y, (y_ticks[0], y_ticks[-1]), (box[3], box[2])).round(1)

    lines = []
    for line, found in zip(series, points, strict=True):
        placed = list(zip(across(found[:, 0]), down(found[:, 1]), strict=True))
        if placed:
            path = "M" + " ".join(f"{x:g} {y:g}" for x, y in placed)
            floor = f"V{box[3]}H{placed[0][0]:g}z" * (line.kind == "area")
            lines.append({"series": line, "path": path + floor, "dots": placed * (line.kind == "dots")})
    return Chart(
        title,
        x_title,
        *size,
        box,
        [(across(x), text) for x, text in x_names.items()],
        [(down(y), y_text(y)) for y in y_ticks],
        [across(x) for x in dividers],
        lines,
        [(across(x), down(y), text) for x, y, text in marks],
    )


def _points(line: Series) -> np.ndarray:
    x, y = np.array(line.x, float), np.array(line.y, float)
    if line.kind in ("steps", "area"):
        x, y = np.repeat(x, 2)[1:-1], np.repeat(y, 2)
    return np.column_stack([x, y])[np.isfinite(y)]


def _ticks(low: float, high: float, most: int, least_step: float = 0) -> list[float]:
    """Round numbers that enclose the range."""
    rough = max((high - low) / most, least_step, abs(high) * 1e-3) or 1
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    first, last = int(np.floor(low / step + 1e-9)), int(np.ceil(high / step - 1e-9))
    return [round(index * step, 12) for index in range(first, max(last, first + 1) + 1)]
