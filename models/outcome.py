"""How a solve is limited, and how it ended."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]


@dataclass(frozen=True)
class SolverOptions:
    """The solver, by its PuLP name, and when it may stop. A `gap` of None is the model's own default.

    The `tuned` method is each model's own search. `direct` solves its PuLP formulation as it stands.
    """

    name: str = "HiGHS"
    time_limit_s: float = 60.0
    gap: float | None = None
    method: Literal["tuned", "direct"] = "tuned"

    def __post_init__(self) -> None:
        if self.method not in ("tuned", "direct"):
            raise ValueError("method must be tuned or direct")


@dataclass(frozen=True)
class Outcome:
    """The end of a solve.

    `optimal` is proven within the gap asked for. `feasible` and `no_solution` stopped short of a proof, with
    and without an answer, and the message says why. `gap` is |objective - bound| / |objective|, or None
    where no bound is known.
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
