"""Solves a stored version's plans again, from its own tables and config, and compares."""

import pandas as pd
import pyarrow as pa

from ..data.config.project import Config
from ..data.config.validation import validate
from ..data.parquet import Tables, to_arrow
from ..data.store.layout import Version
from .plans.checking import sweep_points
from .plans.solving import solve_plan, solve_point

# Timings and wording may differ between machines and releases; every decision and figure may not.
_IGNORED = ["solve_s", "message", "gap"]
_TOLERANCE = 1e-6


def reproduce(version: Version) -> list[dict[str, object]]:
    """A row for each plan: its objective then and now, and the tables that differ."""
    manifest, tables = version.manifest(), Tables.in_folders(version.folder)
    config, rows = validate(Config, manifest["config"]), []
    for name in manifest["plans"]:
        plan = config.plans[name]
        again = {
            table: to_arrow(table, frame)
            for table, frame in solve_plan(config, tables, name, plan).tables.items()
        }
        points = [solve_point(config, tables, name, plan, *point) for point in enumerate(sweep_points(plan))]
        if points:
            again["sensitivity"] = pa.concat_tables(
                to_arrow("sensitivity", p.tables["sensitivity"]) for p in points
            )
        differing = [
            table
            for table, new in again.items()
            if table in manifest["tables"] and not _same(tables.of_plan(table, name), new.to_pandas())
        ]
        stored, solved = tables.of_plan("plans", name).iloc[0], again["plans"].to_pylist()[0]
        note = f"differs in {', '.join(differing)}" if differing else ""
        if differing and "feasible" in (stored["status"], solved["status"]):
            note += "; a solve that stops at its time limit depends on the machine's speed"
        rows.append(
            {
                "plan": name,
                "reproduced": not differing,
                "stored_objective": None if pd.isna(stored["objective"]) else float(stored["objective"]),
                "objective": solved["objective"],
                "note": note,
            }
        )
    return rows


def _same(stored: pd.DataFrame, solved: pd.DataFrame) -> bool:
    columns = [name for name in solved if name in stored and name not in _IGNORED]
    try:
        pd.testing.assert_frame_equal(stored[columns], solved[columns], check_dtype=False, rtol=_TOLERANCE)
    except AssertionError:
        return False
    return True
