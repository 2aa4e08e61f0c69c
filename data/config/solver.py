"""The config section for the solver."""

from typing import Annotated

from pydantic import (
    Field,
    PositiveFloat,
)

from .section import Section


class Solver(Section):
    name: str = "HiGHS"
    """Any solver that PuLP finds, by its PuLP name."""
    time_limit_s: PositiveFloat = 60
    """Limit for one solve."""
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Relative gap at which a solve may stop. Default: the model's own, which is 0 for most."""
