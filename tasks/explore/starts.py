"""The deployments from which exploring can start, and what of a plan is not carried over."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ..advice.proposal import Proposal, StoredProposal
from ..fleet.by_name import vehicles_by_site
from ..fleet.deployment import counts_of, duty_of, vehicle_hours
from ..fleet.today import Today
from ..plans.as_deployed import plan_deployment, shift_rule


def starts(today: Today, tables: Tables) -> list[dict[str, Any]]:
    """The baseline comes first."""
    label = "Today's deployment" if today.known else "Today, as assumed"
    found = [{"label": label, "vehicles": vehicles_by_site(today.city.site_ids, today.counts), "note": ""}]
    for advice in tables.frame("recommendation").query("action == 'change'").itertuples():
        proposal = StoredProposal(advice.deployment).on(today)
        found.append(_start("The recommendation", proposal, today, advice.mean_response_min))
    means = tables.frame("plan_scores").set_index("plan")["mean_response_min"]
    for plan in tables.frame("plans")["plan"]:
        if deployment := plan_deployment(today, tables, plan, warnings=[]):
            proposal = Proposal(plan, deployment, shift_rule(tables, plan))
            found.append(_start(f"Plan “{plan}”", proposal, today, means.get(plan)))
    return found


def _start(label: str, proposal: Proposal, today: Today, mean_min: float | None) -> dict[str, Any]:
    own = proposal.deployment
    counts = counts_of(own, len(today.counts))
    here = today.place(counts)
    lost = []
    if own.posts != here.posts:
        policy = "follows today's table" if here.posts else "returns to its own station"
        lost.append(
            f"Its {'table of posts' if own.posts else 'policy'} is not: here a free vehicle {policy}."
        )
    if own.high is not None:
        lost.append("Its two tiers are not: here any vehicle takes any call.")
    if vehicle_hours(own) != vehicle_hours(here) or proposal.shifts == "own":
        lost.append(
            f"Its shifts are not: here the vehicles work {vehicle_hours(here):,} hours a week on today's shifts, "
            f"and in the plan {vehicle_hours(own):,}."
        )
    elif own.homes != here.homes or not np.array_equal(duty_of(own), duty_of(here)):
        lost.append("Today's shifts are shared among its stations in another way.")
    if lost and pd.notna(mean_min):
        lost.append(f"As published, its average response is {mean_min:.2f} min.")
    note = " ".join(["Only this plan's vehicles at each station are carried over.", *lost]) if lost else ""
    return {"label": label, "vehicles": vehicles_by_site(today.city.site_ids, counts), "note": note}
