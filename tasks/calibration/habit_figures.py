"""The habits in a planner's terms, as rows of `estimates`."""

import numpy as np

from ...data.config.service import Fleet
from ...models.habits.fitting import HabitFit
from ...models.habits.rates import HabitRates, Simulator
from ...models.statistics.figures import Figure
from ...models.statistics.intervals import margins_by_side
from ..workloads.service import Service
from ..workloads.workload import Workload
from .unavailable import unavailable_share

_LEAST_MARGIN = 0.2  # As a share of the estimate. A judgement.


def habit_figures(
    fleet: Fleet, service: Service, fit: HabitFit, rivals: list[Simulator], workload: Workload
) -> dict[str, Figure]:
    """A habit that the log cannot show has the source `default`."""
    today, rates = service.today.deployment, fit.rates
    assert today is not None

    def source(given: object, is_shown: bool) -> str:
        if given is not None:
            return "configured"
        return "estimated" if is_shown else "default"

    unavailable = Figure(fleet.unavailable_share or 0.0, source="configured")
    if fleet.unavailable_share is None:
        central, *others = (
            unavailable_share(workload, today, each.habits) for each in (service.simulator, *rivals)
        )
        below, above = np.hypot(margins_by_side(np.array(others) - central), _LEAST_MARGIN * central)
        unavailable = Figure(
            central, max(central - below, 0), min(central + above, 1), source=source(None, fit.has_moments)
        )
    not_nearest = rates.second_nearest_share
    if rates.ranking_error:
        not_nearest += (1 - not_nearest) * _misranked_share(service, rates)
    by_station = source(fleet.dispatch_by, "by_station_share" in fit.terms)
    by_rank = source(fleet.not_nearest_share, "ranking_error" in fit.terms)
    figures = {
        "unavailable_share": unavailable,
        "not_nearest_share": Figure(not_nearest, source=by_rank),
        "by_station_share": Figure(rates.by_station_share, source=by_station),
        "reserve": Figure(rates.reserve, source=source(fleet.reserve, _can_show_holding(service))),
    }
    if rates.reserve:
        figures["hold_limit_min"] = Figure(
            rates.hold_min, source=source(fleet.hold_limit_min, "hold_min" in fit.terms)
        )
    return figures


def _misranked_share(service: Service, rates: HabitRates) -> float:
    """The calls for which the errors put another station first, when all have a vehicle free."""
    assert service.today.deployment is not None
    stations = np.unique(service.today.deployment.homes)
    minutes = service.network.travel.site_zone[np.ix_(stations, service.planning_days.calls["place"])]
    errors = np.random.default_rng(0).lognormal(0, rates.ranking_error, minutes.shape)
    return float(((minutes * errors).argmin(axis=0) != minutes.argmin(axis=0)).mean())


def _can_show_holding(service: Service) -> bool:
    return service.can_replay and service.planning_days.has_dispatches and len(service.priorities.names) > 1
