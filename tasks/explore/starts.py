"""The options from which exploring can start: today, the version's own, and its plans."""

import tomllib
from dataclasses import replace

from ...data.config.service import Conditions
from ...data.parquet import Tables
from ..fleet.by_name import from_json
from ..fleet.crews import Option, crews_of
from ..fleet.tables import read_deployment
from ..fleet.today import Today
from ..plans.as_deployed import is_nested


def starts(today: Today, tables: Tables) -> list[tuple[str, Option]]:
    """Each with its label. The baseline comes first."""
    found = [("Today's deployment" if today.known else "Today, as assumed", Option())]
    for stored in tables.frame("recommendation").query("action == 'change'")["deployment"]:
        found.append(("The recommendation", from_json(today, stored)))
    plans = [plan for plan in tables.frame("plans")["plan"] if len(tables.of_plan("deployments", plan))]
    for row in tables.arrow("options").to_pylist():
        if row["reason"] and not row["plan"]:
            conditions = Conditions(**tomllib.loads(row["conditions"])) if row["conditions"] else None
            found.append((row["title"], replace(from_json(today, row["deployment"]), conditions=conditions)))
    for plan in plans:
        deployment, site_ids = read_deployment(today.city, tables, plan), today.city.site_ids
        posts = [[site_ids[site] for site in row] for row in deployment.posts or ()]
        found.append(
            (f"Plan “{plan}”", today.option(crews_of(deployment, site_ids), posts, is_nested(tables, plan)))
        )
    return found


def start_note(option: Option) -> str:
    """What it has besides the vehicles that the page shows."""
    parts = {
        "It has its own table of posts, which follows your changes.": option.posts,
        "Its free vehicles return to their stations.": option.posts == (),
        "It has its own shifts, which move with their vehicles.": option.changes_shifts,
        "It has two tiers, which any change drops.": option.has_tiers,
        "It has a quicker step, which stays.": option.conditions,
    }
    return " ".join(sentence for sentence, applies in parts.items() if applies)
