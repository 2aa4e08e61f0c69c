"""The baseline, replayed on days that it was not fitted to, beside what really happened."""

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from .sample import Setting

_METRICS = {
    "mean_response_min": np.mean,
    "median_response_min": np.median,
    "p90_response_min": lambda values: np.quantile(values, 0.9),
}
_DAY_PARTS = ("night 00-06", "morning 06-12", "afternoon 12-18", "evening 18-24")
_FEWEST_CALLS = 20
_TOLERANCE = 0.1


def backtest(config: Config, tables: Tables) -> Output:
    setting = Setting.read(config, tables)
    if not setting.can_replay or setting.baseline is None:
        return Output()
    calls = setting.scoring_days().run(setting.network.travel, setting.baseline)
    calls = calls.dropna(subset=["observed", "response"])
    if calls.empty:
        return Output()
    subsets = {"all": np.ones(len(calls), dtype=bool)}
    subsets |= {name: calls["hour"] // 6 == part for part, name in enumerate(_DAY_PARTS)}
    subsets |= _city_parts(tables.frame("zones", ["lon", "lat"]).iloc[calls["zone"]])
    table = pd.DataFrame(
        {
            "subset": subset,
            "metric": metric,
            "observed": statistic(calls["observed"][chosen]),  # type: ignore[operator]
            "simulated": statistic(calls["response"][chosen]),  # type: ignore[operator]
            "calls": chosen.sum(),
            "sample": setting.logged_sample,
        }
        for subset, chosen in subsets.items()
        for metric, statistic in _METRICS.items()
        if subset == "all" or chosen.sum() >= _FEWEST_CALLS
    )
    table["error"] = table["simulated"] / table["observed"].where(table["observed"] > 0) - 1
    return Output({"backtest": table}, _warnings(table))


def _warnings(table: pd.DataFrame) -> list[str]:
    off = table[table["error"].abs() > _TOLERANCE]
    overall = off[off["subset"] == "all"]
    parts = off[(off["subset"] != "all") & (off["metric"] == "mean_response_min")]
    warnings = []
    if len(overall):
        misses = ", ".join(f"{row.metric} by {row.error:+.0%}" for row in overall.itertuples())
        warnings.append(f"In the backtest the simulation misses {misses}. Treat the scores with caution.")
    if len(parts):
        misses = ", ".join(f"{row.subset} ({row.error:+.0%})" for row in parts.itertuples())
        warnings.append(f"In the backtest the simulated mean response is more than 10% off for: {misses}.")
    return warnings


def _city_parts(places: pd.DataFrame) -> dict[str, np.ndarray]:
    """Quarters of the city with about equal numbers of calls."""
    if places.isna().any(axis=None):
        return {}
    lon, lat = places["lon"].to_numpy(), places["lat"].to_numpy()
    parts: dict[str, np.ndarray] = {}
    for name, half in (("north", lat >= np.median(lat)), ("south", lat < np.median(lat))):
        if half.any():
            east = lon >= np.median(lon[half])
            parts |= {f"{name}-west": half & ~east, f"{name}-east": half & east}
    return parts
