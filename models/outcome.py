"""How a solve is limited, and how it ended."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]


@dataclass(frozen=True)
class SolverOptions:
    """The solver, by its PuLP name, and when it may stop. A `gap` of None is the model's own default."""

    name: str = "HiGHS"
    time_limit_s: float = 60.0
    gap: float | None = None


@dataclass(frozen=True)
class Outcome:
    """The end of a solve.

    `optimal` is proven within the gap asked for. `feasible` and `no_solution` hit the time limit, with and
    without an answer. `gap` is |objective - bound| / |objective|, or None where no bound is known.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    message: str = ""

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")


class CheckError(Exception):
    """An answer failed its re-check without the solver. It must not be published."""
