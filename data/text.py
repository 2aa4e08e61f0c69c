"""Wording that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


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
