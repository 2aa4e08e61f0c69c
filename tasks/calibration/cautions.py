"""What a user must know of the log and of the drive times that were fitted to it."""

import pandas as pd

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.readers.values.cells import listing
from ...data.text import some_of
from ...models.drive_time.fitting import FEWEST_FOR_SHAPE
from ...models.drive_time.model import DAY_PARTS, DriveModel
from ..city.priorities import OTHER
from ..estimation.service import minutes_between
from ..workloads.log_gaps import outlier_min
from ..workloads.service import Service

_NOTABLE_SHARE = 0.05  # A judgement.
_SLOW_NIGHT = 1.25  # Times the quickest part of the day. A judgement.


def check_standards(config: Config, service: Service, warnings: list[str]) -> None:
    priorities = service.priorities
    if len(priorities.logged) > len(priorities.names) and service.log is not None:
        calls = service.log.calls.dropna(subset="priority")
        if (rest := (priorities.codes(calls) < 0).mean()) > _NOTABLE_SHARE:
            warnings.append(
                f"The log has {len(priorities.logged):,} priorities, and only the commonest are told apart: {rest:.0%} "
                f'of the calls are scored together as {OTHER}. Group them in `standards.by_priority`, as in "*D*" = 8.'
            )
    if not config.standards.by_priority:
        return
    if not priorities.logged:
        raise InputError("`standards.by_priority` needs the calls' priorities. Set `calls.columns.priority`.")
    unlogged, logged = priorities.unlogged, priorities.logged
    message = (
        f"`standards.by_priority` names {listing(unlogged)}, but the log's priorities are "
        f"{listing(sorted(logged) if len(logged) <= 12 else logged, 12)}."
    )
    if len(unlogged) == len(config.standards.by_priority):
        raise InputError(message)
    if unlogged:
        warnings.append(message)


def fit_warnings(service: Service, model: DriveModel, drives: int) -> list[str]:
    warnings = []
    if drives < FEWEST_FOR_SHAPE:
        warnings.append(
            f"Only {drives} drives are timed, so drive times are one factor with noise. A curve, and factors for "
            f"priority and time of day, need {FEWEST_FOR_SHAPE}."
        )
    if service.city.estimate("delay_min") == 0:
        warnings.append("The log gives no delay before travel, so the drive times include it.")
    times = [model.by_time.get(part, 1.0) for part in DAY_PARTS]
    if "mean_on_duty" not in service.city.estimates and times[0] > _SLOW_NIGHT * min(times):
        warnings.append(
            f"Night drives come out {times[0] / min(times) - 1:.0%} slower than the quickest part of the day. The "
            "fleet is simulated as the same all week, so that may stand for a smaller night shift: set `fleet.roster`."
        )
    if not service.today.known:
        warnings.append(
            "The drive times are fitted to an assumed deployment. Say where vehicles stand today, in "
            "`sites.current` or `calls.columns.station`."
        )
    return warnings


def log_warnings(service: Service, missing: pd.Series) -> list[str]:
    assert service.log is not None
    responses, figures = service.log.responses, service.city.estimates
    warnings = []
    if service.log.has_arrivals and missing.mean() > _NOTABLE_SHARE:
        where = _where_missing(responses, missing)
        warnings.append(
            f"{missing.mean():.0%} of the responses have no arrival time and were not cancelled{where}. They are "
            "simulated with the times of similar calls, and the backtest cannot check them."
        )
    if "service_min" not in figures:
        warnings.append(
            f"The log does not say when units come free, so each is taken to stay {figures['on_scene_min']:g} min "
            "after it arrives. If jobs last longer, every score is too good: set `estimates.service_min`."
        )
    response = minutes_between(responses["received_at"], responses["on_scene_at"])
    if outliers := int((response > outlier_min(figures)).sum()):
        warnings.append(
            f"Responses of over {outlier_min(figures):.0f} min are taken as errors, and left out of the fit and "
            f"the backtest: {outliers:,} on the planning days."
        )
    return warnings


def _where_missing(responses: pd.DataFrame, missing: pd.Series) -> str:
    """Names the stations or units that mostly log no arrival, if any."""
    column = "station_id" if responses["station_id"].notna().any() else "unit_id"
    by_name = missing.groupby(responses[column]).agg(["mean", "sum"]).sort_values("sum", ascending=False)
    mostly = by_name[by_name["mean"] > max(0.5, missing.mean())]
    if mostly.empty:
        return ""
    return f", {mostly['sum'].sum() / missing.sum():.0%} of them from {some_of(mostly.index, 8)}"
