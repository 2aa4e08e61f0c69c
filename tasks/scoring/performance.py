"""How the service performs, from the whole log alone. Nothing is fitted to it or chosen by it."""

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.config.service import Standards
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds
from ...data.schema.levers import STEPS
from ...models.drive_time.model import DAY_PARTS, day_part
from ..city.priorities import Priorities
from ..estimation.hospitals import as_listed
from ..estimation.log import Log
from ..estimation.service import busy_from, minutes_between
from ..estimation.whole_log import logged_and_trusted

_KINDS = ("all", "priority", "station", "hospital", "time", "month")
_OF_THE_CALL = ["priority", "time", "month", "target"]


def performance(config: Config, tables: Tables) -> Output:
    log, trusted = logged_and_trusted(config, tables)
    hospitals = KnownIds(tables.frame("hospitals", ["hospital_id"])["hospital_id"])
    values = _values(log, config.standards, hospitals)
    if trusted.late_stamps is not None:
        values["trusted"] = _values(trusted, config.standards, hospitals)["minutes"]
    values = values.dropna(subset="minutes")
    values["within"] = (values["minutes"] <= values["target"]).astype(float).where(values["target"].notna())
    rows = pd.concat(_subset_rows(values, kind) for kind in _KINDS).sort_values("step", kind="stable")
    return Output({"performance": rows.astype({"step": str}), "workloads": _workloads(log)})


def _subset_rows(values: pd.DataFrame, kind: str) -> pd.DataFrame:
    groups = values.groupby(["step", kind], observed=True)
    means, minutes = groups[["minutes", "within", "trusted"]].mean(), groups["minutes"]
    least, most = groups["target"].min(), groups["target"].max()
    rows = {
        "calls": minutes.size(),
        "mean_min": means["minutes"],
        "median_min": minutes.median(),
        "p90_min": minutes.quantile(0.9),
        "target_min": least.where(least == most),
        "within_target": means["within"],
        "trusted_mean_min": means["trusted"],
    }
    summary = pd.DataFrame(rows).rename_axis(["step", "subset"]).reset_index()
    return summary.astype({"subset": str}).assign(kind=kind)


def _values(log: Log, standards: Standards, hospitals: KnownIds) -> pd.DataFrame:
    """A row for each step of each call or unit, timed or not."""
    steps = _steps(log, standards, hospitals)
    for step in set(STEPS) - {"response"}:
        steps[step]["target"] = getattr(standards, f"{step}_min") or np.nan
    values = pd.concat([steps[step] for step in STEPS], ignore_index=True)
    step_codes = np.repeat(range(len(STEPS)), [len(steps[step]) for step in STEPS])
    return values.assign(
        step=pd.Categorical.from_codes(step_codes, STEPS),
        all=pd.Categorical.from_codes(np.zeros(len(values), int), ["all"]),
        trusted=np.nan,
    )


def _steps(log: Log, standards: Standards, hospitals: KnownIds) -> dict[str, pd.DataFrame]:
    """Each step's `minutes` with their subsets. A call has the station and hospital of its first unit to arrive."""
    local, priorities = log.local_times, Priorities.of(standards, log)
    months, month = np.unique(local.year * 100 + local.month, return_inverse=True)
    calls = log.calls.assign(
        priority=log.calls["priority"].astype("category"),
        time=pd.Categorical.from_codes(day_part(local.hour), DAY_PARTS),
        month=pd.Categorical.from_codes(month, [f"{each // 100}-{each % 100:02d}" for each in months]),
        target=priorities.standards[priorities.codes(log.calls)],
    ).reset_index(drop=True)
    responses = log.responses.reset_index(drop=True)
    call = pd.Index(calls["call_id"]).get_indexer(responses["call_id"])
    units = calls[_OF_THE_CALL].iloc[call].reset_index(drop=True)
    units["station"] = responses["station_id"].astype("category")
    units["hospital"] = as_listed(responses["hospital_id"], hospitals).astype("category")
    order = ["on_scene_at", "dispatched_at"]
    in_order = responses[order].assign(call=call).sort_values(order)
    first = in_order.drop_duplicates("call").sort_values("call")
    by_call = units.loc[first.index].set_axis(first["call"])
    set_off = responses["en_route_at" if responses["en_route_at"].notna().any() else "dispatched_at"]
    dispatched = responses["dispatched_at"].groupby(call).min()
    return {
        "call_handling": by_call.assign(minutes=minutes_between(calls["received_at"], dispatched)),
        "turnout": units.assign(
            minutes=minutes_between(responses["dispatched_at"], responses["en_route_at"])
        ),
        "drive": units.assign(minutes=minutes_between(set_off, responses["on_scene_at"])),
        "response": by_call.assign(minutes=minutes_between(calls["received_at"], calls["on_scene_at"])),
        "at_hospital": units.assign(
            minutes=minutes_between(responses["at_hospital_at"], responses["available_at"])
        ),
    }


def _workloads(log: Log) -> pd.DataFrame:
    responses, days = log.responses, log.coverage.hours / 24
    job_min = minutes_between(busy_from(responses), responses["available_at"])
    parts = []
    for kind in ("unit", "station"):
        rows = job_min.groupby(responses[f"{kind}_id"]).agg(calls="size", mean_job_min="mean")
        parts.append(rows.rename_axis("name").reset_index().assign(kind=kind))
    rows = pd.concat(parts)
    rows["calls_per_day"] = rows["calls"] / days
    return rows.assign(busy_h_per_day=rows["calls_per_day"] * rows["mean_job_min"] / 60)
