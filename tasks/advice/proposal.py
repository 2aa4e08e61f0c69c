"""A deployment that could be advised, and the form in which the next run finds it."""

import json
from dataclasses import dataclass, field
from typing import Any

from ...models.simulation import Deployment
from ..fleet.by_name import ShiftRule, deploy, describe, shift_rule_of
from ..fleet.deployment import counts_of
from ..fleet.today import Today


@dataclass(frozen=True)
class Proposal:
    plan: str
    deployment: Deployment
    shifts: ShiftRule = "todays"
    moves: list[list[str]] = field(default_factory=list)
    """From and to, where a search gave them in order."""
    settings: str = ""
    """A digest of the plan's config. Advice does not outlive the settings that gave it."""

    def changes_policy(self, today: Today) -> bool:
        """It starts or stops a table of posts, or changes today's by more than its moves do."""
        return self.deployment.posts != today.place(counts_of(self.deployment, len(today.counts))).posts

    def is_more_than_moves(self, today: Today) -> bool:
        return self.shifts == "own" or self.deployment.high is not None or self.changes_policy(today)

    def to_json(self, site_ids: list[str]) -> str:
        layout = describe(self.deployment, site_ids, self.shifts)
        stored = {"plan": self.plan, "layout": layout, "moves": self.moves, "settings": self.settings}
        return json.dumps(stored, ensure_ascii=False, sort_keys=True)


class StoredProposal:
    """From `recommendation.deployment`. It may name sites that are gone."""

    def __init__(self, text: str) -> None:
        self._stored: dict[str, Any] = json.loads(text)
        self._layout: dict[str, Any] = self._stored["layout"]
        self.plan: str = self._stored["plan"]
        self.settings: str = self._stored["settings"]

    @property
    def site_ids(self) -> set[str]:
        return set(self._layout["vehicles"]).union(*self._layout["posts"])

    def matches(self, proposal: Proposal, site_ids: list[str]) -> bool:
        """Whether both have the same vehicles, own shifts, posts and tiers."""
        other = describe(proposal.deployment, site_ids, proposal.shifts)
        return all(self._layout[key] == other[key] for key in ("vehicles", "on_duty", "posts", "high"))

    def on(self, today: Today) -> Proposal:
        deployment = deploy(today, **self._layout)
        return Proposal(
            self.plan, deployment, shift_rule_of(self._layout), self._stored["moves"], self.settings
        )
