"""The backtest in words."""

from typing import Any

import pandas as pd

_WORDS = {"mean_response_min": "mean", "median_response_min": "median", "p90_response_min": "90th percentile"}
_OPENINGS = {
    "good": "matches the log",
    "fair": "matches the log only overall",
    "poor": "does not match the log",
}
_LARGE_SUBSET = 200
_TOLERANCE = 0.1


def verdict_row(backtest: pd.DataFrame, zone_errors: dict[str, float]) -> dict[str, Any]:
    overall = backtest[backtest["kind"] == "all"]
    sample = backtest["sample"].iloc[0]
    row: dict[str, Any] = {"sample": sample, **zone_errors}
    details = [
        ", ".join(f"{_WORDS[each.metric]} {each.error:+z.0%}" for each in overall.dropna().itertuples())
    ]
    subsets = _subset_means(backtest).dropna(subset="error")
    if (large := subsets["calls"] >= _LARGE_SUBSET).any():
        subsets = subsets[large]
    if len(subsets):
        worst = subsets.loc[subsets["error"].abs().idxmax()]
        row |= {"worst_subset": worst["subset"], "worst_error": worst["error"]}
        details.append(
            f"the worst subset is {worst['subset']}, {worst['error']:+z.0%} on {worst['calls']:,} calls"
        )
    if zone_errors:
        details.append(
            f"by zone it is off by {zone_errors['zone_error_min']:.1f} min, where one citywide figure is off by "
            f"{zone_errors['citywide_error_min']:.1f}"
        )
    if not (overall["error"].abs() <= _TOLERANCE).all():
        fit = "poor"
    elif abs(row.get("worst_error", 0)) > _TOLERANCE:
        fit = "fair"
    else:
        fit = "good"
    days = "days that it had not seen" if sample == "held_out" else "the days that it was fitted to"
    return row | {"fit": fit, "verdict": f"On {days}, the simulator {_OPENINGS[fit]}: {'; '.join(details)}."}


def backtest_warnings(backtest: pd.DataFrame) -> list[str]:
    missed = backtest[backtest["error"].abs() > _TOLERANCE]
    overall = missed[missed["kind"] == "all"]
    subsets = _subset_means(missed[missed["calls"] >= _LARGE_SUBSET])
    warnings = []
    if len(overall):
        misses = ", ".join(f"the {_WORDS[row.metric]} by {row.error:+z.0%}" for row in overall.itertuples())
        warnings.append(f"In the backtest the simulation misses {misses}. Treat the scores with caution.")
    if len(subsets):
        misses = ", ".join(f"{row.subset} ({row.error:+z.0%})" for row in subsets.itertuples())
        warnings.append(f"In the backtest the simulated mean response is more than 10% off for: {misses}.")
    return warnings


def _subset_means(backtest: pd.DataFrame) -> pd.DataFrame:
    return backtest[(backtest["kind"] != "all") & (backtest["metric"] == "mean_response_min")]
