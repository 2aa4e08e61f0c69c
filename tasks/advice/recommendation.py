"""The one recommendation of a run, and the stress tests beside it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..city.city import City
from ..fleet.tables import Layout, plan_layout
from ..fleet.today import moves_between, vehicle_hours
from ..plans.from_today.parameters import PROTECT_WORST_MIN
from ..project.project import digest
from ..scoring.evaluation import Trial, long_run_gain
from ..scoring.shared import shared_baseline
from ..workloads.long_run import LongRun
from .choice import Proposal, Tested, choose, why_not
from .moves import move_rows
from .stress import stress_rows
from .wording import advice_sentence

_LEADING_PLANS = 3


def recommend(config: Config, tables: Tables, last: dict[str, Any] | None) -> Output:
    """`last` is the `action` and `deployment` of the previous version's recommendation."""
    if (today := shared_baseline(config, tables)[1]) is None:
        return Output()
    bench, setting, judge = today.bench, today.bench.setting, _Judge(config, today)
    plans = {
        name: judge.test(Proposal(name, layout, settings=judge.settings_of(name)))
        for name in tables.frame("plans")["plan"]
        if (layout := plan_layout(setting.city, tables, name, []))
    }
    others = [*map(judge.test, _rungs(judge, tables)), *plans.values()]
    chosen, reason = choose(judge.keep, others, config.advice, judge.protect_min)
    changed = last is not None and (last["action"] == "give_deployment") == setting.stationing.known
    if not setting.stationing.known:
        reason = "Nothing says where the vehicles stand today, so gains are over an assumed deployment."
    elif changed:
        reason = "Today's deployment is now known."
    elif last:
        chosen, changed, reason = _steadied(judge, last, chosen, reason)
    output = Output(_advice_tables(judge, chosen, {"changed": changed, "reason": reason}))
    leading = sorted(plans, key=lambda name: (not plans[name].workable, -plans[name].gain))[:_LEADING_PLANS]
    stressed: dict[str | None, Tested] = {
        BASELINE: judge.keep,
        **{name: plans[name] for name in leading},
        None: chosen,
    }
    runs = {name: judge.run(tested.proposal.layout) for name, tested in stressed.items()}
    if len(rows := pd.DataFrame(stress_rows(bench.planning, config.stress, runs, output.warnings))):
        output.tables["stress_scores"] = rows.dropna(subset="plan")
        output.tables["recommended_stress"] = rows[rows["plan"].isna()].drop(columns="plan")
    return output


class _Judge:
    """Tests proposals against the baseline, on calls drawn from the planning days."""

    def __init__(self, config: Config, baseline: Trial) -> None:
        self.config, self.baseline, self.bench = config, baseline, baseline.bench
        self.stationing = self.bench.setting.stationing
        search = next((plan.parameters for plan in self.config.plans.values() if plan.model == "search"), {})
        self.objective = self.config.advice.objective or search.get("objective", "mean")
        given = self.config.advice.protect_worst_min
        self.protect_min = float(
            search.get("protect_worst_min", PROTECT_WORST_MIN) if given is None else given
        )
        self._today = self.run(layout := Layout.of(self.stationing.city, self.stationing.counts))
        self.keep = self.test(Proposal(BASELINE, layout, settings=self.settings_of(BASELINE)))

    def settings_of(self, plan: str) -> str:
        own = self.config.plans.get(plan)
        return digest([own and own.model_dump(exclude={"sweep"}), self.objective])[:12]

    def run(self, layout: Layout) -> LongRun:
        deployment = layout.deployment(self.stationing)
        if deployment is self.stationing.today and self.bench.planning is self.bench:
            return self.baseline.long
        return self.bench.planning.long.run(deployment)

    def test(self, proposal: Proposal) -> Tested:
        layout, city, today = proposal.layout, self.stationing.city, self._today
        run, counts, before = self.run(layout), layout.counts(city), self.stationing.counts
        gain, margin = long_run_gain(run, today, self.objective, self.bench.planning)
        whole = max(float(today.losses(self.objective).mean()), 1e-9)
        workable = (
            counts.sum() <= before.sum()
            and vehicle_hours(run.deployment) <= vehicle_hours(today.deployment)
            and bool((counts <= np.maximum(city.site_column("capacity", np.inf), before)).all())
            and run.unreached_share <= today.unreached_share
            and run.figures()["overloaded"] <= today.figures()["overloaded"]
        )
        more_than_moves = bool(layout.posts or layout.on_duty) or layout.high is not None
        effort = moves_between(before, counts) + more_than_moves * (int(before.sum()) + 1)
        return Tested(
            proposal,
            gain / whole,
            margin / whole,
            run.worst_tenth_min - today.worst_tenth_min,
            effort,
            workable,
        )


def _rungs(judge: _Judge, tables: Tables) -> Iterator[Proposal]:
    """The first few moves of a search may gain nearly all that it does."""
    city: City = judge.stationing.city
    for name, steps in tables.frame("best_moves").groupby("plan", sort=False):
        plan = judge.config.plans[name]
        if plan.required_sites or plan.sites_from:  # Only the whole plan is sure to keep to these.
            continue
        counts, moves = (
            judge.stationing.counts.copy(),
            steps[["from_site_id", "to_site_id"]].to_numpy().tolist(),
        )
        for made, move in enumerate(moves, 1):
            counts[city.site_positions(move, name)] += (-1, 1)
            yield Proposal(name, Layout.of(city, counts), moves[:made], judge.settings_of(name))


def _steadied(judge: _Judge, last: dict[str, Any], best: Tested, reason: str) -> tuple[Tested, bool, str]:
    """The advice, whether it changed, and why."""
    settings, kept = judge.config.advice, last["action"] == "keep"
    before = Proposal.from_json(last["deployment"])
    unmoved = before.layout.same_as(judge.keep.proposal.layout)
    if not best.effort and (kept or unmoved):
        return best, not kept, reason if kept else "The last advice has been carried out."
    if best.proposal.layout.same_as(before.layout):
        return best, False, reason
    if kept != unmoved:
        return best, True, "Today's deployment has changed."
    if before.settings != judge.settings_of(before.plan):
        return best, True, "The settings behind the last advice have changed."
    if not set(before.layout.vehicles).union(*before.layout.posts) <= set(judge.stationing.city.site_ids):
        return best, True, "A site of the last advice is gone."
    standing = judge.test(before)
    if cause := why_not(standing, best, settings, judge.protect_min):
        return best, True, cause
    return (
        standing,
        False,
        f"It stands, since nothing beats it by the margin of {settings.change_margin:.1%}.",
    )


def _advice_tables(judge: _Judge, chosen: Tested, history: dict[str, Any]) -> dict[str, Any]:
    stationing, proposal = judge.stationing, chosen.proposal
    today = judge.baseline
    trial = Trial(judge.bench, proposal.layout.deployment(stationing)) if chosen.effort else today
    counts, moves = proposal.layout.counts(stationing.city), move_rows(stationing, proposal)
    row = history | trial.gains(today, judge.objective) | trial.response()
    row |= {
        "action": "give_deployment" if not stationing.known else "change" if chosen.effort else "keep",
        "plan": proposal.plan,
        "moves": moves_between(stationing.counts, counts) if stationing.known else None,
        "worst_tenth_response_min": trial.long.worst_tenth_min,
        "relocations_per_vehicle_day": trial.long.relocations_per_vehicle_day(),
        "deployment": proposal.to_json(),
    }
    zones = trial.by_zone().drop(columns="calls")
    tables = {
        "recommendation": pd.DataFrame([row | {"advice": advice_sentence(row, proposal, moves)}]),
        "recommended_zones": zones.assign(change_min=zones["mean_response_min"] - today.long.by_zone[0]),
    }
    if stationing.known:
        stations = pd.DataFrame(
            {"site_id": stationing.city.site_ids, "today": stationing.counts, "vehicles": counts}
        )
        tables |= {"recommended_moves": moves, "recommended_stations": stations.query("today + vehicles > 0")}
    return tables
