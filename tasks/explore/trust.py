"""How far to trust the page, in plain words. `today` is the baseline's scores, as just simulated."""

from typing import Any

import numpy as np

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..scoring.evaluation import FEWEST_DAYS
from ..scoring.verdict import HABIT_WORDS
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
    missed = shown.frame("backtest_habits").query("missed")["figure"].unique()
    if len(missed):
        found.append(
            f"The simulator misses {'; '.join(HABIT_WORDS[figure] for figure in missed)}. So it may misjudge a change."
        )
    return found


def notes(service: Service, shown: Tables, today: dict[str, Any]) -> list[str]:
    found = []
    # Without a `kind`, the row is the first release's, and says nothing about this engine.
    for check in (
        shown.frame("backtest").query("kind == 'all' and metric == 'mean_response_min'").itertuples()
    ):
        days = "days that it had not seen" if check.sample == "held_out" else "the days that it was fitted to"
        found.append(
            f"On {days}, the calls with a logged arrival took {check.simulated:.1f} min on average in the "
            f"simulation, and {check.observed:.1f} in the log. The report has the whole check."
        )
    if not found:
        found.append("The simulation has not been checked against logged arrivals.")
    if today["sample_days"] < FEWEST_DAYS:
        found.append(
            f"The scores rest on {today['sample_days']:.2g} days of calls, too few to trust their ranges."
        )
    found.append(
        "Changes, the zones and the worst-served tenth are for the long run: many weeks of calls like yours, in "
        f"which today's average is {today['long_run_mean_min']:.1f} min. A change's range includes doubt about the "
        "simulator."
    )
    if today["vehicle_hours"] < 168 * today["vehicles"]:
        found.append("A vehicle that moves takes its shifts along. One that is added is on duty all week.")
    if hidden := len(service.people) - shown.rows("zones"):
        found.append(f"Zones that could reveal a call ({hidden:,}) are not shown, but count in the scores.")
    return found
