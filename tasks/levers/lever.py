"""One thing that could be done."""

from dataclasses import dataclass

from ...models.simulation import Deployment
from ..workloads.workload import Workload


@dataclass(frozen=True)
class Lever:
    """With neither a deployment nor a workload, it was measured and there is nothing to gain."""

    name: str
    title: str
    description: str
    deployment: Deployment | None = None
    workload: Workload | None = None
    """The same calls, with a quicker step."""


@dataclass(frozen=True)
class Missing:
    name: str
    needs: str


def minutes_text(minutes: float) -> str:
    return f"{minutes:.1f} min" if minutes < 10 else f"{minutes:.0f} min"
