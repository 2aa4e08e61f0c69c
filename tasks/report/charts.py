"""Charts, each returned as an SVG data URI."""

import base64
import io
import json
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...data.display import printable
from ...data.schema.evaluation import BASELINE

# Okabe and Ito's palette, with a marker for each colour, so that lines also differ in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vPX"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "emsplan",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def _chart(width: float, height: float) -> Callable[[Callable[..., None]], Callable[..., str]]:
    def decorate(draw: Callable[..., None]) -> Callable[..., str]:
        @wraps(draw)
        def render(*arguments: Any) -> str:
            with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
                # The browser draws the text, with fonts for scripts that matplotlib lacks.
                warnings.filterwarnings(
                    "ignore", "(Glyph|Matplotlib currently does not support|constrained_layout)"
                )
                figure = Figure((width, height), layout="constrained")
                draw(figure.subplots(), *arguments)
                figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
            return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

        return render

    return decorate


@_chart(8, 3)
def comparison(axes: Axes, scores: pd.DataFrame) -> None:
    """Each plan's paired difference from the baseline."""
    scores = scores[scores["plan"] != BASELINE].iloc[::-1]
    axes.figure.set_figheight(0.8 + 0.3 * len(scores))  # type: ignore[union-attr]
    rows = np.arange(len(scores))
    axes.axvline(0, color="#555", linewidth=1)
    axes.hlines(
        rows, scores["difference_low_min"], scores["difference_high_min"], color=_COLOURS[0], linewidth=2
    )
    axes.plot(scores["difference_min"], rows, "o", color=_COLOURS[0])
    labels = [f"{printable(row.plan)[:40]} ({row.vehicles} vehicles)" for row in scores.itertuples()]
    axes.set_yticks(rows, labels)
    axes.set(xlabel="mean response less the baseline's, min, with 95% interval (left is faster)")
    axes.set_ylim(-0.6, len(scores) - 0.4)


@_chart(4.6, 3)
def pareto(axes: Axes, front: pd.DataFrame, unit: str) -> None:
    front = front.sort_values("cost")
    axes.plot(front["cost"], front["coverage"], "o-", color=_COLOURS[0], label="efficient plans")
    chosen = front[front["chosen"]]
    axes.plot(chosen["cost"], chosen["coverage"], "*", color=_COLOURS[1], markersize=15, label="chosen")
    axes.set(
        xlabel="expected cost with risk, in the config's cost units", ylabel=f"expected coverage, {unit}"
    )
    axes.legend(loc="lower right")


@_chart(4.6, 3)
def sensitivity(axes: Axes, points: pd.DataFrame, unit: str) -> None:
    """The objective against the first swept parameter, with a line for each setting of the others."""
    settings = [json.loads(text) for text in points["parameters"]]
    first, *others = settings[0]
    numeric = all(type(setting[first]) in (int, float) for setting in settings)
    points = points.assign(
        x=[setting[first] if numeric else printable(str(setting[first])) for setting in settings],
        line=[printable(", ".join(f"{key} = {setting[key]}" for key in others)) for setting in settings],
    )
    lines = points.groupby("line", sort=False)
    for index, (label, line) in enumerate(lines):
        line = line.sort_values("x") if numeric else line
        style = {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        axes.plot(line["x"].tolist(), line["objective"], markersize=4, label=label, **style)  # type: ignore[arg-type]
    axes.set(xlabel=first, ylabel=unit)
    if all(type(setting[first]) is int for setting in settings):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if others and len(lines) <= len(_COLOURS):
        axes.legend(fontsize=8)


@_chart(9, 2.4)
def weekly_rates(axes: Axes, rates: pd.DataFrame) -> None:
    hours = rates["hour_of_week"] + 0.5
    axes.fill_between(hours, rates["low"], rates["high"], color=_COLOURS[0], alpha=0.2, linewidth=0)
    axes.plot(hours, rates["calls_per_hour"], color=_COLOURS[0])
    axes.set_xticks(range(0, 168, 24), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], ha="left")
    axes.set(xlim=(0, 168), ylim=(0, None), xlabel="hour of the week, local time", ylabel="calls/h")


@_chart(3.2, 2.2)
def histogram(axes: Axes, bins: pd.DataFrame) -> None:
    edges = [*bins["from_min"], bins["to_min"].iloc[-1]]
    axes.stairs(100 * bins["share"], edges, fill=True, color=_COLOURS[5], label="logged")
    middles = (bins["from_min"] + bins["to_min"]) / 2
    axes.plot(middles, 100 * bins["exponential_share"], "--", color=_COLOURS[1], label="exponential")
    axes.set(xlabel="min", ylabel="% of values", ylim=(0, 1.15 * axes.get_ylim()[1]))
    axes.legend(fontsize=8, ncols=2, loc="upper right", borderaxespad=0)
