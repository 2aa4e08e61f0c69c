"""One thing that could be done."""

from dataclasses import dataclass

from ..fleet.crews import Option


@dataclass(frozen=True)
class Lever:
    name: str
    option: Option | None = None
    """None if there is nothing to gain, or if it `needs` something."""
    title: str = ""
    """A lever that places crews is worded from its option."""
    description: str = ""
    needs: str = ""
    """What is lacking to measure it."""


def columns_text(*keys: str) -> str:
    return " and ".join(f"`calls.columns.{key}`" for key in keys)
