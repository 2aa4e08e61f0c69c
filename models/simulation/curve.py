"""From free-flow minutes to the minutes that a drive takes."""

from typing import Any, NamedTuple


class Curve(NamedTuple):
    """start_min + scale · t^exponent"""

    start_min: float = 0.0
    scale: float = 1.0
    exponent: float = 1.0

    def minutes(self, free_flow: Any) -> Any:
        return self.start_min + self.scale * free_flow**self.exponent
