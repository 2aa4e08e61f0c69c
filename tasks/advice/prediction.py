"""What a past change should do, by a simulator that knows only the days before it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.parquet import Tables, write_table
from ...data.schema import TABLES
from ...models.simulation import Deployment
from ..calibration.calibrate import FITTED_TABLES, calibrate
from ..effects.effect import effect
from ..effects.objectives import Objective
from ..estimation.coverage import midnight
from ..estimation.estimate import ESTIMATED_TABLES, estimate
from ..fleet.deployment import duty_of
from ..fleet.past import Past
from ..fleet.today import Today
from ..workloads.samples import Stream, long_sample
from ..workloads.service import Service


class Range(NamedTuple):
    """A change in minutes, predicted or observed."""

    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        """`name` has `{}` where `_low` and `_high` go."""
        return {name.format(end): value for end, value in zip(("", "_low", "_high"), self, strict=True)}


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
        sample = long_sample(before, Stream.JUDGING)
        self._after, self._before = sample.run(after), sample.run(before.today.deployment)
        self._zone_ids = pd.Index(before.network.ids["zone"])

    def change(self, zone_ids: tuple[str, ...] | None = None) -> Range | None:
        """In the mean response of these zones' calls, or of all. None if that cannot be compared."""
        zones = None if zone_ids is None else tuple(np.flatnonzero(self._zone_ids.isin(zone_ids)).tolist())
        found = Range(*effect(self._after, self._before, Objective(zones)).change_columns("{}").values())
        return None if np.isnan(found.value) else found
