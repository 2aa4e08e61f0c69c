"""The deployments from which exploring can start, and what of a plan is not carried over."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ..advice.choice import Proposal
from ..fleet.tables import Layout, plan_layout
from ..fleet.today import Stationing, duty_of, vehicle_hours


def starts(stationing: Stationing, tables: Tables) -> list[dict[str, Any]]:
    """The baseline comes first."""
    city = stationing.city
    today = "Today's deployment" if stationing.known else "Today, as assumed"
    found = [{"label": today, "vehicles": Layout.of(city, stationing.counts).vehicles, "note": ""}]
    for advice in tables.frame("recommendation").query("action == 'change'").itertuples():
        layout = Proposal.from_json(advice.deployment).layout
        found.append(_start("The recommendation", layout, stationing, advice.mean_response_min))
    means = tables.frame("plan_scores").set_index("plan")["mean_response_min"]
    for plan in tables.frame("plans")["plan"]:
        if own := plan_layout(city, tables, plan, []):
            found.append(_start(f"Plan “{plan}”", own, stationing, means.get(plan)))
    return found


def _start(label: str, layout: Layout, stationing: Stationing, mean_min: float | None) -> dict[str, Any]:
    own, here = layout.deployment(stationing), stationing.place(layout.counts(stationing.city))
    lost = []
    if layout.posts:
        lost.append("Its table of posts is not: here a free vehicle returns to its own station.")
    if layout.high is not None:
        lost.append("Its two tiers are not: here any vehicle takes any call.")
    if vehicle_hours(own) != vehicle_hours(here) or layout.on_duty:
        lost.append(
            f"Its shifts are not: here the vehicles work {vehicle_hours(here):,} hours a week on today's shifts, "
            f"and in the plan {vehicle_hours(own):,}."
        )
    elif own.homes != here.homes or not np.array_equal(duty_of(own), duty_of(here)):
        lost.append("Today's shifts are shared among its stations in another way.")
    if lost and pd.notna(mean_min):
        lost.append(f"As published, its average response is {mean_min:.2f} min.")
    note = " ".join(["Only this plan's vehicles at each station are carried over.", *lost]) if lost else ""
    return {"label": label, "vehicles": layout.vehicles, "note": note}
