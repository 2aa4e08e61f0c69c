"""The config section for the solver."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    PositiveFloat,
)

from .section import Section


class Solver(Section):
    name: str = "HiGHS"
    """Any solver that PuLP finds, by its PuLP name."""
    time_limit_s: PositiveFloat = 60
    """Limit for solving one plan, or one point of its sweep."""
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Relative gap at which a solve may stop. Default: the model's own, which is 0 for most."""
    method: Literal["tuned", "direct"] = "tuned"
    """`tuned` is each model's own search. `direct` gives its PuLP formulation to the solver as it stands, which is
    slower, and is refused past 2 million coefficients."""
