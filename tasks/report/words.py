"""Figures and messages as a reader would say them."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from markupsafe import Markup, escape

from ...data.display import number, printable, shortened
from ...data.text import some_of

NO_FIGURE = "–"
LONGEST_NAME = 44
_CODE = r"`[^`]+`|\b[a-z][a-z0-9./]*_[\w./-]*\w"


def duration(minutes: float | None) -> str:
    """Such as "8 s" or "9 min 05 s", without its sign. It does not break across lines."""
    if minutes is None:
        return NO_FIGURE
    whole, seconds = divmod(round(abs(minutes) * 60), 60)
    if whole >= 100 or (whole and not seconds):
        return f"{whole:,}\xa0min"
    return f"{whole}\xa0min\xa0{seconds:02d}\xa0s" if whole else f"{seconds}\xa0s"


def percent(share: float | None, decimals: int = 0) -> str:
    """A share that is not quite none or all never reads as 0% or 100%."""
    if share is None:
        return NO_FIGURE
    least = 10 ** -(decimals + 2)
    if 1e-9 < share < least / 2:
        return f"under {least:.{decimals}%}"
    return f"over {1 - least:.{decimals}%}" if 1 - least / 2 < share < 1 - 1e-9 else f"{share:.{decimals}%}"


def gained(gain: float | None, objective: str = "mean") -> str:
    """Such as "8 s faster" or "1.2 points worse"."""
    if gain is None:
        return NO_FIGURE
    if objective == "within_standard":
        points = round(100 * abs(gain), 1)
        return f"{points}\xa0points {'better' if gain > 0 else 'worse'}" if points else "no change"
    return f"{duration(gain)} {'faster' if gain > 0 else 'slower'}" if round(gain * 60) else "no change"


def gain_range(low: float | None, high: float | None, objective: str = "mean") -> str:
    """Such as "2 s to 9 s faster", or "3 s slower to 9 s faster"; empty if it has no width."""
    if low is None or high is None:
        return ""
    first, last = (gained(end, objective) for end in sorted((low, high), key=abs if low * high > 0 else None))
    if first == last:
        return ""
    return f"{first.removesuffix(' ' + last.split(' ')[-1])} to {last}"


def off_by(error: float | None) -> str:
    if error is None:
        return NO_FIGURE
    return f"{abs(error):.0%} too {'slow' if error > 0 else 'quick'}" if round(error, 2) else "none"


def counted(count: float, noun: str) -> str:
    return f"{number(count, 3)} {noun}{'s' * (number(count, 3) != '1')}"


def name(text: str, width: int = LONGEST_NAME) -> Markup:
    """A user's name for something, set apart so that its direction cannot disturb the sentence."""
    if len(text) <= width:
        return Markup("<bdi>{}</bdi>").format(printable(text))
    return Markup('<bdi title="{}">{}</bdi>').format(printable(text), printable(shortened(text, width)))


def prose_with(names: Iterable[str]) -> Callable[[str], Markup]:
    """Sets a message as HTML: keys and columns become code, and these names stay whole and stay text."""
    awkward = {text for text in names if re.search(r"[^ -~]|[`_]", text) or len(text) > LONGEST_NAME}
    pieces = [re.escape(text) for text in sorted(awkward, key=lambda text: (-len(text), text))]
    pattern = re.compile("(" + "|".join([*pieces, _CODE]) + ")")

    def marked(piece: str) -> Markup:
        return (
            name(piece) if piece in awkward else Markup("<code>{}</code>").format(printable(piece.strip("`")))
        )

    def prose(message: str) -> Markup:
        parts = enumerate(pattern.split(message))
        return Markup().join(marked(part) if index % 2 else escape(printable(part)) for index, part in parts)

    return prose


def setting(stored: str) -> str:
    """A parameter's value, which is stored as JSON."""
    return spoken(json.loads(stored))


def spoken(value: Any) -> str:
    if isinstance(value, dict):
        return some_of((f"{key} {spoken(inner)}" for key, inner in value.items() if inner is not None), 12)
    if isinstance(value, list):
        nested = any(isinstance(inner, dict | list) for inner in value)
        return some_of((f"({spoken(inner)})" if nested else spoken(inner) for inner in value), 12) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "not set" if value is None else number(value) if isinstance(value, int | float) else str(value)
