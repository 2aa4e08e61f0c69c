"""Figures and messages as a reader would say them."""

import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from markupsafe import Markup, escape

from ...data.display import number, printable, shortened
from ...data.text import NO_FIGURE, some_of
from ...data.text import duration as plain_duration
from ..effects.objectives import OBJECTIVES

LONGEST_NAME = 44
_CODE = r"`[^`]+`|\b[a-z][a-z0-9./]*_[\w./-]*\w"


def duration(minutes: float | None) -> str:
    """It does not break across lines."""
    return NO_FIGURE if minutes is None else plain_duration(minutes).replace(" ", "\xa0")


def gained(gain: float | None, objective: str = "mean") -> str:
    return NO_FIGURE if gain is None or math.isnan(gain) else OBJECTIVES[objective].gained(gain)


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
