"""Solves a stored version's plans again, from its own tables and config, and compares."""

import json
import math

import pandas as pd
import pyarrow as pa

from ...data.config.project import Config, Plan
from ...data.config.validation import validate
from ...data.parquet import Tables, to_arrow
from ...data.store.layout import Version
from ...data.text import some_of
from ...models.outcome import Outcome
from ...models.solving.formulation import TooLargeError
from ...models.solving.solver import Deadline
from ..plans.as_deployed import FOUND
from ..plans.checking import sweep_points
from ..plans.from_today.make import make_plan, make_point
from ..plans.registry import MODELS
from ..plans.result import PlanResult
from ..plans.solving import SWEEP_TABLES, plan_output, solve_point, solved, solver_options
from ..scoring.best_moves import score_best_moves
from .comparison import TOLERANCE, difference

Record = dict[str, object]


def reproduce(version: Version, *, direct: bool = False) -> list[Record]:
    """A row for each plan: its objective then and now, and what differs. `reproduced` is None if it cannot be.

    With `direct`, the stored objective must also agree with a solve of the plan's formulation as it stands.
    """
    config, plans = stored_plans(version)
    tables = Tables.in_folders(version.folder)
    records = []
    for name, plan in plans.items():
        if plan.model in MODELS:
            result, city, seconds = solved(config, tables, name, plan)
            output = plan_output(name, plan, result, city, seconds)
        else:
            result, output = None, make_plan(config, tables, name, plan)
            if (found := output.tables.pop(FOUND, None)) is not None:
                output.tables |= score_best_moves(config, tables, name, plan, pd.DataFrame(found)).tables
        stored, now = tables.of_plan("plans", name).iloc[0], pd.DataFrame(output.tables["plans"]).iloc[0]
        differing = _differing(version, config, name, plan, output.tables)
        reproduced, notes = _finding(version, differing, stored, now)
        record: Record = {"plan": name, "reproduced": reproduced}
        record |= {"stored_objective": objective_of(stored), "objective": objective_of(now)}
        if direct:
            record["direct_objective"], holds, note = direct_check(config, result, stored)
            record["reproduced"] = holds and reproduced
            notes.append(note)
        records.append(record | {"note": "; ".join(notes)})
    return records


def scope(records: list[Record]) -> str:
    """What `reproduce` did and did not repeat."""
    skipped = [record["plan"] for record in records if record["reproduced"] is None]
    repeated = f"solving {len(records) - len(skipped)} plan(s) and any sweeps"
    if any("direct_objective" in record for record in records):
        repeated += ", and the direct method where the note says so"
    not_repeated = "reading the inputs, travel times, estimates, calibration, scores and the recommendation"
    if skipped:
        not_repeated += f"; plan(s) {some_of(skipped)}"
    return (
        f"Repeated from the stored tables: {repeated}.\nNot repeated: {not_repeated}. `--whole` repeats more."
    )


def stored_plans(version: Version) -> tuple[Config, dict[str, Plan]]:
    """The version's config, and its plans with the defaults that they had then."""
    manifest, tables = version.manifest(), Tables.in_folders(version.folder)
    config = validate(Config, manifest["config"])
    plans = {name: config.plans[name] for name in manifest["plans"]}
    for name, plan in plans.items():
        if plan.model in MODELS and (as_stored := MODELS[plan.model].as_stored):
            rows = tables.of_plan("plan_parameters", name)
            used = dict(zip(rows["parameter"], map(json.loads, rows["value"]), strict=True))
            plans[name] = plan.model_copy(update=as_stored(used))
    return config, plans


def objective_of(plan: pd.Series) -> float | None:
    """From its row of `plans`."""
    return None if pd.isna(plan["objective"]) else float(plan["objective"])


def agree(stored: float | None, found: float | None) -> bool:
    if stored is None or found is None:
        return stored is found
    return math.isclose(stored, found, rel_tol=TOLERANCE)


def _differing(
    version: Version, config: Config, name: str, plan: Plan, frames: dict[str, pd.DataFrame]
) -> list[str]:
    """The tables of a plan and its sweep that are not as stored."""
    tables, stored = Tables.in_folders(version.folder), version.manifest()["tables"]
    again = {table: to_arrow(table, frame) for table, frame in frames.items()}
    at_point = solve_point if plan.model in MODELS else make_point
    points = [at_point(config, tables, name, plan, *point) for point in enumerate(sweep_points(plan))]
    for table in SWEEP_TABLES if points else ():
        again[table] = pa.concat_tables(to_arrow(table, point.tables[table]) for point in points)
    shared = [table for table in again if table in stored]
    return [table for table in shared if difference(tables.of_plan(table, name), again[table].to_pandas())]


def _finding(
    version: Version, differing: list[str], stored: pd.Series, now: pd.Series
) -> tuple[bool | None, list[str]]:
    if not differing:
        return True, []
    notes = [f"differs in {', '.join(differing)}"]
    if stored["model"] in MODELS and "feasible" in (stored["status"], now["status"]):
        return False, [*notes, "a solve that stops at its time limit depends on the machine's speed"]
    if stored["model"] not in MODELS and "options" not in version.manifest()["tables"]:
        return None, [*notes, "an earlier release's simulator or search made it"]
    earlier_search = "sensitivity_metrics" not in version.manifest()["tables"]
    if earlier_search and stored["status"] == now["status"] == "optimal":
        allowed = max(stored["gap"], now["gap"] or 0.0) + TOLERANCE
        if math.isclose(stored["objective"], now["objective"], rel_tol=allowed):
            notes.append("an earlier release's search chose it, and the objective agrees within the gap")
            return None, notes
    return False, notes


def direct_check(
    config: Config, result: PlanResult | None, stored: pd.Series
) -> tuple[float | None, bool, str]:
    """The formulation's objective, whether the stored one may stand beside it, and a note."""
    if result is None:
        return None, True, f"not checked by the direct method: it does not apply to `{stored['model']}`"
    if result.formulated is None:
        return None, True, "not checked by the direct method: the plan stopped short of a formulation"
    try:
        formulation = result.formulated.build()
    except TooLargeError as error:
        return None, True, f"not checked by the direct method: {error}"
    found = formulation.solve(Deadline(solver_options(config))).outcome
    if found.status == "no_solution" or stored["status"] == "no_solution":
        return found.objective, True, "not checked by the direct method: one of the two solves has no answer"
    if "infeasible" in (found.status, stored["status"]):
        holds = found.status == stored["status"]
    else:
        holds = _overlap(found, stored, formulation.maximises)
    if not holds:
        return found.objective, False, "the direct method disagrees"
    same_optimum = found.status == "optimal" and agree(stored["objective"], found.objective)
    if same_optimum or found.status == "infeasible":
        return found.objective, True, "the direct method agrees"
    return found.objective, True, "the direct method agrees within the two solves' gaps"


def _overlap(found: Outcome, stored: pd.Series, maximises: bool) -> bool:
    """Each solve puts the optimum between its objective and its bound, and the two ranges must meet."""
    sign = 1 if maximises else -1
    objective = float(stored["objective"])
    rounding = 10 * TOLERANCE * abs(objective)
    room = math.inf if pd.isna(stored["gap"]) else stored["gap"] * abs(objective)
    beaten = found.objective is not None and sign * (found.objective - objective) > room + rounding
    unreachable = found.bound is not None and sign * (objective - found.bound) > rounding
    return not (beaten or unreachable)
