"""Chooses the advice among the options, and holds it steady from one version to the next."""

import json
from typing import Any, NamedTuple

from ...data.config.service import Advice
from ...data.schema.evaluation import BASELINE
from ..fleet.by_name import from_json
from .judge import Judge, Verdict


class Choice(NamedTuple):
    verdict: Verdict
    reason: str
    changed: bool = False
    """It differs from the last version's advice."""


def doubt(verdict: Verdict, keep: Verdict, settings: Advice) -> str:
    """Why it may not be advised, whatever else is tried; empty if it may."""
    if verdict.obstacle or verdict is keep:
        return verdict.obstacle
    if keep.obstacle:  # Something must change, even at a loss.
        return ""
    if not verdict.effect.is_sure:
        return "It is worse than today." if verdict.effect.high < 0 else "It does not surely gain."
    is_worth_it = verdict.effect.worth > max(settings.min_gain, verdict.must_add)
    return verdict.harm or ("" if is_worth_it else "It gains too little for the upheaval.")


def choose(keep: Verdict, others: list[Verdict], settings: Advice) -> Choice:
    """The option that gains most beyond what its upheaval must add, or a lesser upheaval that gains as much."""
    allowed = [other for other in others if any(other.upheaval) and not doubt(other, keep, settings)]
    allowed = [other for other in allowed if not other.harm] or allowed
    if not allowed and keep.obstacle:
        return Choice(keep, f"{keep.obstacle} But nothing that was tried fits the sites' `capacity` either.")
    if not allowed:
        tried = "No option that was tried surely gains enough to be worth its upheaval and spares the worst-served."
        return Choice(keep, tried if others else "No other deployment was tried.")
    top = max(allowed, key=lambda other: other.net)
    near_top = [other for other in allowed if other.effect.worth >= top.effect.worth - settings.min_gain]
    chosen = min(near_top, key=lambda other: (other.upheaval, -other.effect.worth))
    if keep.obstacle:
        today = keep.obstacle.replace("It has", "Today has", 1)
        return Choice(chosen, f"{today} This is the best way found to mend that. {chosen.harm}".strip())
    return Choice(chosen, "No greater upheaval that was tried adds enough to be worth it.")


def with_memory(judge: Judge, fresh: Choice, last: dict[str, Any] | None) -> Choice:
    """`last` is the `action` and `deployment` of the previous version's recommendation."""
    was_assumed = last is not None and last["action"] == "give_deployment"
    if not judge.today.known:
        reason = "Nothing says where the vehicles stand today, so gains are over an assumed deployment."
        return Choice(fresh.verdict, reason, changed=last is not None and not was_assumed)
    if last is None:
        return fresh
    if was_assumed:
        return Choice(fresh.verdict, "Today's deployment is now known.", changed=True)
    return _steadied(judge, fresh, last["deployment"], was_keep=last["action"] == "keep")


def _steadied(judge: Judge, fresh: Choice, last: str, was_keep: bool) -> Choice:
    best, stored, identity = fresh.verdict, json.loads(last), judge.scorer.identity
    if best is judge.keep and was_keep:
        return fresh
    if not set(stored["layout"]["vehicles"]).union(*stored["layout"]["posts"]) <= set(judge.today.positions):
        return Choice(best, "A site of the last advice is gone.", changed=True)
    option, plan = from_json(judge.today, last), stored["plan"]
    is_todays = identity(option) == identity(judge.keep.option)
    if best is judge.keep and is_todays:
        return Choice(best, "The last advice has been carried out.", changed=True)
    if identity(option) == identity(best.option):
        return fresh
    if was_keep != is_todays:
        return Choice(best, "Today's deployment has changed.", changed=True)
    if stored["settings"] != judge.settings_of(plan):
        return Choice(best, "The settings behind the last advice have changed.", changed=True)
    standing = judge.keep if is_todays else judge.verdict("", option, None if plan == BASELINE else plan)
    margin = judge.config.advice.change_margin
    if cause := doubt(standing, judge.keep, judge.config.advice):
        return Choice(best, f"The last advice no longer holds. {cause}", changed=True)
    if best.net - standing.net > margin:
        return Choice(
            best, f"It beats the last advice by more than the margin of {margin:.1%}.", changed=True
        )
    return Choice(standing, f"It stands, since nothing beats it by the margin of {margin:.1%}.")
