"""What a past change should do, by a simulator that knows only the days before it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data.parquet import Tables, write_table
from ...data.schema import TABLES
from ...models.simulation import Deployment
from ..calibration.calibrate import FITTED_TABLES, calibrate
from ..estimation.coverage import midnight
from ..estimation.estimate import ESTIMATED_TABLES, estimate
from ..fleet.deployment import duty_of
from ..fleet.past import Past
from ..fleet.today import Today
from ..workloads.ranges import Range, gain_range
from ..workloads.samples import Stream, long_sample
from ..workloads.service import Service

_FEWEST_CALLS = 200


def service_before(service: Service, tables: Tables, period: int, scratch: Path) -> Service:
    """Estimated and fitted again, on the planning days up to the end of that period."""
    assert service.log is not None
    end = midnight(service.past.history.dates[period], service.log.timezone)
    past = service.past.until(period)
    if service.log.calls["received_at"].iloc[-1] < end:
        return _as_deployed(service, past)
    evaluate = service.config.evaluate.model_copy(update={"holdout_days": 0})
    config = service.config.model_copy(update={"evaluate": evaluate})
    left_out = (*ESTIMATED_TABLES, *FITTED_TABLES, "calls", "responses")
    earlier = Tables({name: paths for name, paths in tables.files.items() if name not in left_out})
    calls, responses = tables.frame("calls"), tables.frame("responses")
    calls = calls[calls["received_at"] < end]
    _add(
        earlier,
        {"calls": calls, "responses": responses[responses["call_id"].isin(calls["call_id"])]},
        scratch,
    )
    _add(earlier, estimate(config, earlier).tables, scratch)
    _add(earlier, calibrate(config, _as_deployed(Service.read(config, earlier), past)).tables, scratch)
    return _as_deployed(Service.read(config, earlier), past)


def _add(tables: Tables, frames: dict[str, Any], scratch: Path) -> None:
    for name in frames.keys() & TABLES.keys():
        paths = tables.files.setdefault(name, [])
        paths.append(scratch / f"{name}-{len(paths)}.parquet")
        write_table(name, frames[name], paths[-1])


def _as_deployed(service: Service, past: Past) -> Service:
    deployment = past.deployments[-1]
    fleet = {"vehicles": len(deployment.homes), "mean_on_duty": duty_of(deployment).sum(axis=1).mean()}
    city = service.city.with_estimates(fleet)
    return replace(service, city=city, today=Today(city, deployment, known=True), past=past)


class Prediction:
    def __init__(self, before: Service, after: Deployment) -> None:
        assert before.today.deployment is not None
        self._deployments = after, before.today.deployment
        self._sample = long_sample(before, Stream.JUDGING)
        self._zone_ids = pd.Index(before.network.ids["zone"])

    def effect(self, zone_ids: tuple[str, ...] | None = None) -> Range | None:
        """On the mean response of these zones' calls, or of all. None if they have next to none."""
        sample, calls = self._sample, self._sample.workload.calls
        if zone_ids is not None:
            scored = calls["scored"] & self._zone_ids.isin(zone_ids)[calls["zone"]]
            workload = replace(sample.workload, calls=calls.assign(scored=scored))
            logged_calls = int(np.ceil(sample.logged_calls * scored.sum() / calls["scored"].sum()))
            sample = replace(sample, workload=workload, logged_calls=logged_calls)
        if len(sample.due) < _FEWEST_CALLS:
            return None
        after, before = map(sample.run, self._deployments)
        if after.unreached_share != before.unreached_share:
            return None
        return gain_range(after, before, "mean").reversed()
