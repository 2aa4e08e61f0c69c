"""Wording that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

from .display import number

NO_FIGURE = "–"


def some_of(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=1):
        return f"Did you mean `{nearest[0]}`?"
    return f"Known: {some_of(names, 20)}." if names else "There are none."


def joined(parts: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *earlier, last = parts
    return f"{', '.join(earlier)} and {last}" if earlier else last


def capitalised(text: str) -> str:
    """The names in it keep their case."""
    return text[:1].upper() + text[1:]


def counted(count: float, noun: str) -> str:
    return f"{number(count, 3)} {noun}{'s' * (number(count, 3) != '1')}"


def duration(minutes: float) -> str:
    """Such as "8 s" or "9 min 05 s", without its sign."""
    whole, seconds = divmod(round(abs(minutes) * 60), 60)
    if whole >= 100 or (whole and not seconds):
        return f"{whole:,} min"
    return f"{whole} min {seconds:02d} s" if whole else f"{seconds} s"


def percent(share: float | None, decimals: int = 0) -> str:
    """A share that is not quite none or all never reads as 0% or 100%."""
    if share is None:
        return NO_FIGURE
    least = 10 ** -(decimals + 2)
    if 1e-9 < share < least / 2:
        return f"under {least:.{decimals}%}"
    return f"over {1 - least:.{decimals}%}" if 1 - least / 2 < share < 1 - 1e-9 else f"{share:.{decimals}%}"


def off_by(error: float | None) -> str:
    if error is None:
        return NO_FIGURE
    return f"{abs(error):.0%} too {'slow' if error > 0 else 'quick'}" if round(error, 2) else "none"


def money(amount: float | None) -> str:
    """To three figures, in no currency."""
    return NO_FIGURE if amount is None else f"{float(f'{amount:.3g}'):,.0f}"
