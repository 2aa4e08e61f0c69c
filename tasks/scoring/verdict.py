"""The backtest in words."""

from typing import Any

import pandas as pd

STATISTIC_WORDS = {
    "mean_response_min": "average response",
    "median_response_min": "time to reach half the calls",
    "p90_response_min": "time to reach 9 calls in 10",
}
_WORDS = {"mean_response_min": "mean", "median_response_min": "median", "p90_response_min": "90th percentile"}
HABIT_WORDS = {
    "load_slope_min": "how response grows with load",
    "own_station_share": "how often a call's own station answers",
    "idle_miss_share": "how often a vehicle that looks idle is passed over",
    "busy_share": "how busy the vehicles are",
    "dispatch_delay_min": "the time from call to dispatch",
}
_LARGE_SUBSET, TOLERANCE = 200, 0.1  # Judgements.


def verdict_row(
    backtest: pd.DataFrame, habits: pd.DataFrame, zone_errors: dict[str, float]
) -> dict[str, Any]:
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
    missed = [HABIT_WORDS[row.figure] for row in _missed_habits(habits).itertuples()]
    if not (overall["error"].abs() <= TOLERANCE).all():
        fit, opening = "poor", "does not match the log"
    elif abs(row.get("worst_error", 0)) > TOLERANCE:
        fit, opening = "fair", "matches the log only overall"
    elif missed:
        fit, opening = "fair", "matches the log's times"
    else:
        fit, opening = "good", "matches the log"
    days = "days that it had not seen" if sample == "held_out" else "the days that it was fitted to"
    verdict = f"On {days}, the simulator {opening}: {'; '.join(details)}."
    if missed:
        verdict += f" It misses {'; '.join(missed)}. So it may misjudge a change."
    return row | {"fit": fit, "verdict": verdict}


def _missed_habits(habits: pd.DataFrame) -> pd.DataFrame:
    """A row for each figure that missed: that of the held-out days, if both did."""
    return habits[habits["missed"]].drop_duplicates("figure", keep="last") if len(habits) else habits


def habit_warnings(habits: pd.DataFrame) -> list[str]:
    warnings = []
    for row in _missed_habits(habits).itertuples():
        form = "{:.0%}" if row.figure.endswith("_share") else "{:.2f} min"
        simulated, low, high = map(form.format, (row.simulated, row.observed_low, row.observed_high))
        days = "held-out" if row.sample == "held_out" else "planning"
        warnings.append(
            f"The simulator misses {HABIT_WORDS[row.figure]} (`{row.figure}`). On the {days} days it gives "
            f"{simulated}, which is not within the log's interval of {low} to {high}."
        )
    return warnings


def backtest_warnings(backtest: pd.DataFrame) -> list[str]:
    missed = backtest[backtest["error"].abs() > TOLERANCE]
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


def subset_text(row: dict[str, str]) -> str:
    """A part of the backtest's calls."""
    part = row["subset"]
    match row["kind"]:
        case "time":
            return f"{part.split()[0]} calls ({part.split()[1].replace('-', ':00 to ')}:00)"
        case "area":
            return f"calls in the {part}"
        case "distance":
            return f"the {part} of calls from a station"
        case "change":
            return f"calls that have had a vehicle {part}"
    return f"{part} calls"
