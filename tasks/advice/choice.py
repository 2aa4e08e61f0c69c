"""Chooses the advice, and holds it steady from one version to the next."""

from typing import Any, NamedTuple

from ...data.config.service import Advice
from .judge import Judge, Verdict
from .proposal import StoredProposal


class Choice(NamedTuple):
    verdict: Verdict
    reason: str
    changed: bool = False
    """It differs from the last version's advice."""


def choose(keep: Verdict, others: list[Verdict], settings: Advice, protect_min: float) -> Choice:
    """The advice with no memory."""
    if not others:
        return Choice(keep, "No other deployment was tried.")
    workable = [other for other in others if other.workable and other.effort]
    better = [other for other in workable if _is_worth_it(other, settings)]
    if not better:
        return Choice(
            keep, "No deployment with today's vehicles is surely better by enough to be worth a move."
        )
    fair = [other for other in better if not other.worst_tenth_loss_min > protect_min]
    if not fair:
        return Choice(
            keep, f"Every faster deployment costs the worst-served tenth more than {protect_min:g} min."
        )
    top_gain = max(other.gain for other in fair)
    near_top = [other for other in fair if other.gain >= top_gain - settings.min_gain]
    return Choice(
        min(near_top, key=lambda other: (other.effort, -other.gain)),
        "No deployment that spares the worst-served gains much more, and none gains as much with less change.",
    )


def _is_worth_it(verdict: Verdict, settings: Advice) -> bool:
    return verdict.least_gain > 0 and verdict.gain > settings.min_gain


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
    return _steadied(judge, fresh, StoredProposal(last["deployment"]), was_keep=last["action"] == "keep")


def _steadied(judge: Judge, fresh: Choice, last: StoredProposal, was_keep: bool) -> Choice:
    best, site_ids = fresh.verdict, judge.today.city.site_ids
    is_todays = last.matches(judge.keep.proposal, site_ids)
    if not best.effort and was_keep:
        return fresh
    if not best.effort and is_todays:
        return Choice(best, "The last advice has been carried out.", changed=True)
    if last.matches(best.proposal, site_ids):
        return fresh
    if was_keep != is_todays:
        return Choice(best, "Today's deployment has changed.", changed=True)
    if last.settings != judge.settings_of(last.plan):
        return Choice(best, "The settings behind the last advice have changed.", changed=True)
    if not last.site_ids <= set(site_ids):
        return Choice(best, "A site of the last advice is gone.", changed=True)
    standing, settings = judge.verdict(last.on(judge.today)), judge.config.advice
    if cause := _why_it_gives_way(standing, best, settings, judge.protect_min):
        return Choice(best, cause, changed=True)
    return Choice(
        standing, f"It stands, since nothing beats it by the margin of {settings.change_margin:.1%}."
    )


def _why_it_gives_way(standing: Verdict, best: Verdict, settings: Advice, protect_min: float) -> str:
    """Empty if the last version's advice stands."""
    if standing.effort and not standing.workable:
        return "The last advice no longer fits the fleet, the sites or the calls."
    if standing.effort and not _is_worth_it(standing, settings):
        return "The last advice is no longer surely better by enough to be worth a move."
    if standing.worst_tenth_loss_min > protect_min:
        return "The last advice now costs the worst-served tenth too much."
    if (lead := best.gain - standing.gain) > settings.change_margin:
        return f"It does {lead:.1%} better than the last advice; the margin is {settings.change_margin:.1%}."
    return ""
