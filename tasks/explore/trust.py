"""How far to trust the page, in plain words. `today` is the baseline's scores, as just simulated."""

from typing import Any

import numpy as np

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..scoring.evaluation import FEWEST_DAYS
from ..workloads.service import Service


def cautions(service: Service, shown: Tables, today: dict[str, Any], format_version: int) -> list[str]:
    """What must be read beside the verdict."""
    found, stored = [], shown.of_plan("plan_scores", BASELINE)["mean_response_min"].to_numpy(float)
    if not service.today.known:
        found.append(
            "“Today” is assumed: the project does not say where the vehicles stand. A gain on it is no reason "
            "to move a real one."
        )
    if format_version == 1 or not np.allclose(stored, today["mean_response_min"], equal_nan=True):
        found.append(
            "Another release of emsplan made this version. Its scores are simulated afresh by today's engine, "
            "so they may differ from its report, and from a new run, which estimates everything again."
        )
    if (shown.frame("backtest_verdict")["fit"] == "poor").any():
        found.append("The simulation matches the log poorly, so take these figures as rough.")
    return found


def notes(service: Service, shown: Tables, today: dict[str, Any]) -> list[str]:
    found = []
    # Without a `kind`, the row is the first release's, and says nothing about this engine.
    for check in (
        shown.frame("backtest").query("kind == 'all' and metric == 'mean_response_min'").itertuples()
    ):
        days = "days that it had not seen" if check.sample == "held_out" else "the days that it was fitted to"
        found.append(
            f"On {days}, the simulation gave an average response of {check.simulated:.1f} min, and the log "
            f"{check.observed:.1f}. The report has the whole check."
        )
    if not found:
        found.append("The simulation has not been checked against logged arrivals.")
    if today["sample_days"] < FEWEST_DAYS:
        found.append(
            f"The scores rest on {today['sample_days']:.2g} days of calls, too few to trust their ranges."
        )
    found.append(
        "The verdict, the zones and the worst-served tenth come from many weeks of calls like yours."
    )
    if today["vehicle_hours"] < 168 * today["vehicles"]:
        found.append("A vehicle that moves takes its shifts along. One that is added is on duty all week.")
    if hidden := len(service.people) - shown.rows("zones"):
        found.append(f"Zones that could reveal a call ({hidden:,}) are not shown, but count in the scores.")
    return found
