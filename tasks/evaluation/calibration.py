"""The travel factor: fitted so that today's deployment, replayed, responds as the log says it did."""

from functools import cache

import numpy as np
from scipy.optimize import brentq

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ..estimation.estimate import estimate_rows
from ..estimation.figures import Figure, mean_of
from .sample import Setting

_LOWEST, _HIGHEST = 0.25, 12.0
_FEWEST_ARRIVALS = 30


class _NoFit(Exception):
    """Why the factor cannot be calibrated."""


def travel_factor(config: Config, tables: Tables) -> Output:
    output, asked = Output(), config.travel.factor
    on_roads = config.travel.site_zone is None
    figure = Figure(1.0, source="default")
    if isinstance(asked, float | int):
        figure = Figure(asked, source="configured")
    elif asked or on_roads:
        try:
            figure = _calibrate(Setting.read(config, tables, "base_travel_times"), output.warnings)
        except _NoFit as reason:
            state = "free-flow, so every plan looks better than it would be" if on_roads else "used as given"
            output.warnings.append(
                f"The travel factor cannot be calibrated: {reason}. Travel times are {state}. "
                "Set `travel.factor` if you know it."
            )
    output.tables["estimates"] = estimate_rows({"travel_factor": figure})
    return output


def _calibrate(setting: Setting, warnings: list[str]) -> Figure:
    arrivals = "mean_response_min" in setting.city.estimates
    if not arrivals:
        raise _NoFit("the log has no arrival times" if setting.log else "there is no call log")
    if not setting.can_replay or (baseline := setting.baseline) is None:
        raise _NoFit("the service time is not known (set `estimates.service_min`)")
    workload, travel = setting.planning_days(), setting.network.travel
    calls = workload.run(travel, baseline)
    compared = calls["observed"].notna() & calls["response"].notna()
    observed = mean_of(calls["observed"][compared])
    if observed is None or compared.sum() < _FEWEST_ARRIVALS:
        raise _NoFit(f"only {compared.sum()} calls have an arrival time")

    @cache
    def excess(factor: float) -> float:
        return workload.run(travel.scaled(factor), baseline)["response"][compared].mean() - observed.value

    fleet = len(baseline.homes)
    if excess(_LOWEST) > 0:
        raise _NoFit(
            f"with {fleet} vehicles even very fast driving is slower than the log, so the real fleet may be larger"
        )
    if excess(_HIGHEST) < 0:
        raise _NoFit(f"even {_HIGHEST:g} times the travel time is faster than the log")
    factor = round(brentq(excess, _LOWEST, _HIGHEST, xtol=0.002), 2)
    if setting.city.estimate("delay_min") == 0:
        warnings.append("The log gives no delay before travel, so the travel factor absorbs it.")
    if "current" not in setting.city.site_columns:
        warnings.append(
            f"The travel factor, {factor:.2f}, assumes {fleet} vehicles spread by p-median, since the sites "
            "do not say where they stand today (`sites.current`). A smaller fleet would give a smaller factor."
        )
    # The observed mean's interval, carried through the local slope of response against factor.
    slope = (excess(factor * 1.1) - excess(factor * 0.9)) / (0.2 * factor)
    margin = (observed.value - (observed.low or 0)) / slope if slope > 0 else np.nan
    return Figure(factor, factor - margin, factor + margin, observed.n)
