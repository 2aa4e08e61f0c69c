"""Other simulators that fit the log about as well as the central one.

Each is one standard deviation up or down in seven ways at once, by a Plackett-Burman design. So the spread of a
result over these eight is what many random ones would give.
"""

import numpy as np
from scipy.linalg import hadamard

from ...models.habits.fitting import HabitFit
from ...models.habits.rates import Simulator
from ...models.simulation import Curve
from ..workloads.service import Service
from ..workloads.workload import Responses, Workload
from .records import Records

_RIVALS = 8
# Relative standard errors, where no log measures them. They are judgements.
_UNFITTED_SLOPE_ERROR, _GIVEN_LOAD_ERROR = 0.15, 0.03
_ASSUMED_JOB_ERROR = 0.2
# Judgements, checked by `make bench ONLY=effects`.
_LEAST_ALLOWANCE, _ALLOWANCE_FOR_A_GAP, _MOST_MISFIT = 0.18, 0.05, 1.7


def rival_simulators(
    service: Service, habits: HabitFit, slope_error: float | None, workload: Workload
) -> list[Simulator]:
    """`slope_error` is None if the drive times are not fitted. If they are, each rival's mean drive stays the log's."""
    today, central = service.today.deployment, service.simulator
    assert today is not None
    load_error = _load_error(service)
    central_run = workload.run(today)
    rivals = []
    for slope_side, load_side, reserve_side, *directions in hadamard(_RIVALS)[:, 1:]:
        steeper = np.exp(slope_side * min(_UNFITTED_SLOPE_ERROR if slope_error is None else slope_error, 0.5))
        curve = central.curve._replace(scale=central.curve.scale * steeper)
        work_factor = round(float(np.exp(load_side * load_error)), 3)
        rival = Simulator(habits.rival(np.array(directions), reserve_side), curve, work_factor)
        if slope_error is not None:
            counts_waits = not service.planning_days.has_dispatches
            curve = _keeping_mean(curve, workload.run(today, rival), central.curve, central_run, counts_waits)
        rivals.append(Simulator(rival.habits, Curve(*(round(float(term), 3) for term in curve)), work_factor))
    return rivals


def effect_allowance(service: Service, habits: HabitFit, drives_are_fitted: bool) -> float:
    """The share by which an effect may be off for reasons that no rival has.

    It grows with what the habits leave unexplained, and with each kind of evidence that the log lacks.
    """
    evidence = [drives_are_fitted, False, False]
    if service.can_replay:
        records = Records(service, service.planning_days)
        evidence = [drives_are_fitted, records.has_stations, records.has_ends]
    unexplained = _LEAST_ALLOWANCE * min(habits.misfit, _MOST_MISFIT)
    return round(unexplained + _ALLOWANCE_FOR_A_GAP * evidence.count(False), 2)


def _load_error(service: Service) -> float:
    """The relative standard error of the work that the calls bring."""
    if service.log is None:
        return _GIVEN_LOAD_ERROR
    estimates = service.city.estimates
    variance = max(estimates.get("daily_dispersion", 1), 1) + estimates.get("service_cv", 1) ** 2
    error = (variance / len(service.log.calls)) ** 0.5
    has_ends = service.log.responses["available_at"].notna().any()
    return float(error if has_ends else np.hypot(error, _ASSUMED_JOB_ERROR))


def _keeping_mean(
    curve: Curve, run: Responses, central_curve: Curve, central_run: Responses, counts_waits: bool
) -> Curve:
    """The curve's fixed part takes up the difference, and its scale if that is not enough."""
    wanted_min = np.nanmean(central_curve.minutes(central_run.answers["free_flow"]))
    if counts_waits:  # A log with no dispatch times cannot tell a wait from a drive.
        more_waiting = np.nanmean(run.answers["wait"]) - np.nanmean(central_run.answers["wait"])
        wanted_min = max(wanted_min - more_waiting, wanted_min / 2)
    on_the_way_min = curve.scale * np.nanmean(run.answers["free_flow"] ** curve.exponent)
    if on_the_way_min <= wanted_min:
        return curve._replace(start_min=wanted_min - on_the_way_min)
    return curve._replace(start_min=0.0, scale=curve.scale * wanted_min / on_the_way_min)
