"""What a user must know of the log and of the law that was fitted to it."""

import pandas as pd

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.readers.values.cells import listing
from ...data.text import some_of
from ..city.drive_curve import DAY_PARTS, DriveLaw
from ..estimation import service
from ..workloads.jobs import wild_min
from ..workloads.service import Setting
from .fitting import FEWEST_FOR_SHAPE

_NOTABLE_SHARE, _SLOW_NIGHT = 0.05, 1.25


def check_standards(config: Config, setting: Setting | None, warnings: list[str]) -> None:
    if not config.standards.by_priority:
        return
    unlogged = setting.priorities.unlogged if setting else list(config.standards.by_priority)
    logged = [name for name in setting.priorities.names if name not in unlogged] if setting else []
    if not logged:
        raise InputError("`standards.by_priority` needs the calls' priorities. Set `calls.columns.priority`.")
    message = f"`standards.by_priority` names {listing(unlogged)}, but the log's priorities are {listing(logged, 12)}."
    if len(unlogged) == len(config.standards.by_priority):
        raise InputError(message)
    warnings += [message] * bool(unlogged)


def fit_warnings(setting: Setting, law: DriveLaw, drives: int) -> list[str]:
    warnings = []
    if drives < FEWEST_FOR_SHAPE:
        warnings.append(
            f"Only {drives} drives are timed, so the law is one factor with noise. Its curve, and its factors for "
            f"priority and time of day, need {FEWEST_FOR_SHAPE}."
        )
    if setting.city.estimate("delay_min") == 0:
        warnings.append("The log gives no delay before travel, so the drive times include it.")
    times = [law.by_time.get(part, 1.0) for part in DAY_PARTS]
    if "mean_on_duty" not in setting.city.estimates and times[0] > _SLOW_NIGHT * min(times):
        warnings.append(
            f"Night drives come out {times[0] / min(times) - 1:.0%} slower than the quickest part of the day. The "
            "fleet is simulated as the same all week, so that may stand for a smaller night shift: set `fleet.roster`."
        )
    if not setting.stationing.known:
        warnings.append(
            "The drive times are fitted to an assumed deployment. Say where vehicles stand today, in "
            "`sites.current` or `calls.columns.station`."
        )
    return warnings


def log_warnings(setting: Setting, missing: pd.Series) -> list[str]:
    assert setting.planning_log is not None
    responses, figures, warnings = setting.planning_log.responses, setting.city.estimates, []
    if setting.planning_log.has_arrivals and missing.mean() > _NOTABLE_SHARE:
        column = "station_id" if responses["station_id"].notna().any() else "unit_id"
        shares = missing.groupby(responses[column]).agg(["mean", "sum"]).sort_values("sum", ascending=False)
        silent = shares[shares["mean"] > max(0.5, missing.mean())]
        where = (
            f", {silent['sum'].sum() / missing.sum():.0%} of them from {some_of(silent.index, 8)}"
            if len(silent)
            else ""
        )
        warnings.append(
            f"{missing.mean():.0%} of the responses have no arrival time and were not cancelled{where}. They are "
            "simulated with the times of like calls, and the backtest cannot check them."
        )
    if "service_min" not in figures:
        warnings.append(
            f"The log does not say when units come free, so each is taken to stay {figures['on_scene_min']:g} min "
            "after it arrives. If jobs last longer, every score is too good: set `estimates.service_min`."
        )
    response = service.minutes_between(responses["received_at"], responses["on_scene_at"])
    if wild := int((response > wild_min(figures)).sum()):
        warnings.append(
            f"Responses of over {wild_min(figures):.0f} min are taken as slips, and left out of the calibration and "
            f"the backtest: {wild:,} on the planning days."
        )
    return warnings
