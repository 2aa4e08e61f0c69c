"""Each station's load in the long run: simulated, and as a queue of its own would have it."""

import numpy as np
import pandas as pd

from ...data.config.service import Conditions
from ...models import queueing
from ...models.arrays import Floats, Ints
from ..fleet.deployment import duty_of
from ..workloads.growth import growth
from ..workloads.long_run import LongRun
from ..workloads.service import Service


def station_tables(service: Service, conditions: Conditions, run: LongRun) -> dict[str, pd.DataFrame]:
    city, deployment = service.city, run.deployment
    stations, of_vehicle, vehicles = np.unique(deployment.homes, return_inverse=True, return_counts=True)
    minutes = city.site_zone[stations]
    own = np.where(np.isfinite(minutes).any(axis=0), minutes.argmin(axis=0), -1)
    shares = service.future_calls if conditions.population else city.calls_per_hour
    rates = shares / shares.sum() * city.estimate("calls_per_hour") * growth(conditions, service)
    scores = pd.DataFrame({"site_id": np.array(city.site_ids, object)[stations], "vehicles": vehicles})
    scores["calls_per_hour"] = np.bincount(own + 1, rates, len(stations) + 1)[1:]
    states = scores.loc[scores.index.repeat(vehicles + 1), ["site_id"]]
    states["busy"] = states.groupby(level=0).cumcount()
    if service_min := city.estimates.get("service_min"):
        staffed = zip(scores["calls_per_hour"], vehicles, strict=True)
        queues = [_queue(rate, 60 / service_min, count, city.group_sizes) for rate, count in staffed]
        scores["model_busy_share"], scores["model_answered_share"], chances = zip(*queues, strict=True)
        states["model_probability"] = np.concatenate(chances)
    if not deployment.posts:  # Under a table, a vehicle belongs to no station.
        answering = np.append(of_vehicle, -1)[run.responses.answers["vehicle"]]
        times = [_time_by_busy(run, answering == station, count) for station, count in enumerate(vehicles)]
        on_duty = np.bincount(of_vehicle, duty_of(deployment).mean(axis=0))
        busy = np.array([time @ np.arange(len(time)) for time in times])
        scores["busy_share"] = (busy / np.where(on_duty > 0, on_duty, np.nan)).clip(max=1)
        scores["answered_share"] = _answered(service, run, own, answering).reindex(scores.index)
        states["probability"] = np.concatenate(times)
    return {"station_scores": scores, "station_states": states}


def _queue(
    rate: float, service_rate: float, vehicles: int, sizes: tuple[float, ...]
) -> tuple[float, float, Floats]:
    """The busy share, the share answered at once, and the chance of each number busy."""
    free = queueing.state_probabilities(rate, service_rate, vehicles, sizes)
    answered = queueing.answered_rate(rate, service_rate, vehicles, sizes) / rate if rate else np.nan
    busy = min(rate * queueing.mean_group(sizes) / service_rate / vehicles, 1)
    return busy, answered, np.append(free, max(1 - free.sum(), 0))


def _time_by_busy(run: LongRun, chosen: np.ndarray, vehicles: int) -> Floats:
    """The share of the time that 0, 1, 2... of the chosen requests were being served."""
    workload, answers = run.sample.workload, run.responses.answers[chosen]
    starts = workload.packed.requests["time"][chosen] + answers["wait"]
    times = np.concatenate([[0], starts + answers["busy"], starts, [np.inf]]).clip(0, workload.scored_min)
    steps = np.repeat([0, -1, 1, 0], [1, len(starts), len(starts), 1])
    order = np.argsort(times, kind="stable")
    busy = steps[order].cumsum()[:-1].clip(0, vehicles)
    return np.bincount(busy, np.diff(times[order]), vehicles + 1) / workload.scored_min


def _answered(service: Service, run: LongRun, own: Ints, answering: Ints) -> pd.Series:
    """By station. `own` has each zone's station, and `answering` each request's."""
    calls, call = run.sample.workload.calls, run.sample.workload.packed.call
    own_by_zone = np.full(len(service.network.ids["zone"]), -1)
    own_by_zone[service.network.positions("zone", service.city.zone_ids)] = own
    station = own_by_zone[calls["zone"]]
    at_once = (answering == station[call]) & (run.responses.answers["wait"] == 0)
    part = np.bincount(call, at_once, len(calls)) / np.bincount(call, minlength=len(calls))
    scored = calls["scored"].to_numpy()
    return pd.Series(part[scored]).groupby(station[scored]).mean()
