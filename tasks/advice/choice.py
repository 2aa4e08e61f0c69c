"""Chooses the advice on the planning days, and holds it steady from one version to the next."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from ...data.config.service import Advice
from ..fleet.tables import Layout

# The worst tenth of standing advice may drift this far past its limit, which is about its noise.
_WORST_DRIFT_MIN = 0.15


@dataclass(frozen=True)
class Proposal:
    """A deployment that could be advised."""

    plan: str
    layout: Layout
    moves: list[list[str]] = field(default_factory=list)
    """From and to, where a ladder gave them."""
    settings: str = ""
    """A digest of the plan's config. Advice does not outlive the settings that gave it."""

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "Proposal":
        fields: dict[str, Any] = json.loads(text)
        return cls(**fields | {"layout": Layout(**fields["layout"])})


@dataclass(frozen=True)
class Tested:
    """A proposal in the long run. Its gain and margin are shares of the baseline's figure."""

    proposal: Proposal
    gain: float
    margin: float
    worst_loss_min: float
    effort: int
    """Its moves; new shifts, tiers or a table count as more than moving every vehicle."""
    workable: bool
    """It copes, reaches what the baseline does, and needs no more vehicles or hours."""


def choose(keep: Tested, others: list[Tested], settings: Advice, protect_min: float) -> tuple[Tested, str]:
    """The advice with no memory, and why."""
    workable = [other for other in others if other.workable and other.effort]
    better = [other for other in workable if other.gain > max(other.margin, settings.min_gain)]
    fair = [other for other in better if not other.worst_loss_min > protect_min]
    if not fair:
        if better:
            return (
                keep,
                f"Every faster deployment costs the worst-served tenth more than {protect_min:g} min.",
            )
        if not others:
            return keep, "No other deployment was tried."
        return keep, "No deployment with today's vehicles is surely better by enough to be worth a move."
    top = max(other.gain for other in fair)
    best = min(
        (other for other in fair if other.gain >= top - settings.min_gain),
        key=lambda other: (other.effort, -other.gain),
    )
    return (
        best,
        "No deployment that spares the worst-served gains much more, and none gains as much with less change.",
    )


def why_not(standing: Tested, best: Tested, settings: Advice, protect_min: float) -> str:
    """Why the last version's advice must give way to `best`; empty if it stands."""
    if standing.effort and not standing.workable:
        return "The last advice no longer fits the fleet, the sites or the calls."
    if standing.effort and standing.gain <= 0:
        return "The last advice is no longer better than today's deployment."
    if standing.worst_loss_min > protect_min + _WORST_DRIFT_MIN:
        return "The last advice now costs the worst-served tenth too much."
    if (lead := best.gain - standing.gain) > settings.change_margin:
        return f"It does {lead:.1%} better than the last advice; the margin is {settings.change_margin:.1%}."
    return ""
