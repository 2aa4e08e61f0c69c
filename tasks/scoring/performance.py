"""How the service performs, from the whole log alone. Nothing is fitted to it or chosen by it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.config.service import Standards
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds
from ...models.drive_time.model import DAY_PARTS, day_part
from ..city.priorities import Priorities
from ..estimation.hospitals import as_listed
from ..estimation.log import Log
from ..estimation.service import busy_from, minutes_between
from ..estimation.whole_log import logged_and_trusted

_OF_THE_CALL = ["priority", "time", "month", "response_target"]


def performance(config: Config, tables: Tables) -> Output:
    log, trusted = logged_and_trusted(config, tables)
    hospitals = KnownIds(tables.frame("hospitals", ["hospital_id"])["hospital_id"])
    rows = pd.concat(_step_rows(log, config.standards, hospitals))
    if trusted.late_stamps is not None:
        means = pd.concat(_step_rows(trusted, config.standards, hospitals))["mean_min"]
        rows["trusted_mean_min"] = means.reindex(rows.index)
    return Output({"performance": rows.reset_index(), "workloads": _workloads(log)})


def _step_rows(log: Log, standards: Standards, hospitals: KnownIds) -> Iterator[pd.DataFrame]:
    for step, values in _steps(log, standards, hospitals).items():
        target = (
            values["response_target"] if step == "response" else getattr(standards, f"{step}_min") or np.nan
        )
        values = values.assign(all="all", target=target).dropna(subset="minutes")
        values["within"] = (
            (values["minutes"] <= values["target"]).where(values["target"].notna()).astype(float)
        )
        for kind in ("all", "priority", "station", "hospital", "time", "month"):
            groups = values.groupby(kind, observed=True)
            rows = groups["minutes"].agg(calls="size", mean_min="mean", median_min="median")
            least, most = groups["target"].min(), groups["target"].max()
            rows = rows.assign(
                p90_min=groups["minutes"].quantile(0.9),
                target_min=least.where(least == most),
                within_target=groups["within"].mean(),
            )
            yield rows.assign(step=step, kind=kind, subset=rows.index.astype(str)).set_index(
                ["step", "kind", "subset"]
            )


def _steps(log: Log, standards: Standards, hospitals: KnownIds) -> dict[str, pd.DataFrame]:
    """Each step's `minutes` with their subsets. A call has the station and hospital of its first unit to arrive."""
    local, priorities = log.local_times, Priorities.of(standards, log)
    months, month = np.unique(local.year * 100 + local.month, return_inverse=True)
    calls = log.calls.assign(
        priority=log.calls["priority"].astype("category"),
        time=pd.Categorical.from_codes(day_part(local.hour), DAY_PARTS),
        month=pd.Categorical.from_codes(month, [f"{each // 100}-{each % 100:02d}" for each in months]),
        response_target=priorities.standards[priorities.codes(log.calls)],
    ).reset_index(drop=True)
    responses = log.responses.reset_index(drop=True)
    call = pd.Index(calls["call_id"]).get_indexer(responses["call_id"])
    units = calls[_OF_THE_CALL].iloc[call].reset_index(drop=True)
    units["station"] = responses["station_id"].astype("category")
    units["hospital"] = as_listed(responses["hospital_id"], hospitals).astype("category")
    in_order = (
        responses[["on_scene_at", "dispatched_at"]]
        .assign(call=call)
        .sort_values(["on_scene_at", "dispatched_at"])
    )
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
