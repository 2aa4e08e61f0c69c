"""The advice in plain words."""

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from .proposal import Proposal

_MOST_NAMED = 3


def vehicles_text(count: int) -> str:
    return "one vehicle" if count == 1 else f"{count} vehicles"


def gain_text(objective: str, gain: float) -> str:
    """Such as "18 seconds" or "2.1 points"."""
    if objective == "within_standard":
        return f"{100 * gain:.1f} points"
    seconds = round(gain * 60)
    if abs(seconds) >= 90:
        return f"{gain:.1f} minutes"
    return f"{seconds} second" if abs(seconds) == 1 else f"{seconds} seconds"


def effect_text(objective: str, gain: float) -> str:
    changes = {
        "mean": "cut the average response",
        "p90": "cut the time in which nine calls in ten are reached",
        "within_standard": "raise the share of calls reached in time",
    }
    return f"{changes[objective]} by about {gain_text(objective, gain)}"


def site_text(site: str) -> str:
    return f"site {site}" if site.isdigit() else site


def route_text(move: Any) -> str:
    return f"{site_text(move.from_site_id)} to {site_text(move.to_site_id)}"


def _move_steps(moves: pd.DataFrame) -> list[str]:
    moved = moves.dropna(subset="to_site_id")
    steps = []
    if len(moved) > _MOST_NAMED:
        steps.append(f"move {vehicles_text(moved['vehicles'].sum())}")
    elif len(moved):
        first, *others = moved.itertuples()
        steps.append(f"move {vehicles_text(first.vehicles)} from {route_text(first)}")
        steps += [
            f"{move.vehicles if move.vehicles > 1 else 'one'} from {route_text(move)}" for move in others
        ]
    if spare := moves["vehicles"].sum() - moved["vehicles"].sum():
        steps.append(f"stand down {vehicles_text(spare)}")
    return steps


def advice_sentence(
    row: dict[str, Any], proposal: "Proposal", moves: pd.DataFrame, changes_policy: bool
) -> str:
    if row["action"] == "give_deployment":
        return "Say where the vehicles stand today: no moves can be advised from an assumed deployment."
    if row["action"] == "keep":
        return "Keep today's deployment."
    steps, of_plan = _move_steps(moves), f"of plan “{proposal.plan}”"
    if proposal.shifts == "own":
        steps.append(f"adopt the shifts {of_plan}")
    if changes_policy and proposal.deployment.posts:
        steps.append(f"post free vehicles by the table {of_plan}")
    elif changes_policy:
        steps.append("let free vehicles return to their stations")
    elif proposal.deployment.posts and len(moves):
        steps.append("change the table of posts to match")
    if proposal.deployment.high is not None:
        steps.append(f"run the two tiers {of_plan}")
    *earlier, final = steps
    listed = f"{', '.join(earlier)} and {final}" if earlier else final
    return f"{listed[0].upper()}{listed[1:]}, to {effect_text(row['objective'], row['gain'])}."
