"""Tables from the simulation. The deployment that plans are compared with is the plan named `baseline`."""

from . import estimates
from .estimates import HOUR
from .inputs import SOURCE
from .plans import LEVEL, PROMISES
from .table import (
    PLAN,
    SITE_ID,
    ZONE_ID,
    Column,
    Table,
    amount,
    count,
    figure,
    flag,
    label,
    minutes,
    share,
    text,
)

BASELINE = "baseline"
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def ranged(column: Column) -> tuple[Column, ...]:
    """With the ends of its interval, which are named after it."""
    stem = column.name.removesuffix("_min")
    suffix = column.name.removeprefix(stem)
    low = figure(f"{stem}_low{suffix}", "Lower end of its 95% interval", column.unit)
    high = figure(f"{stem}_high{suffix}", "Upper end of its 95% interval", column.unit)
    return column, low, high


SAMPLE = label("sample", "The calls used", ("held_out", "in_sample", "drawn"))
RESPONSE = (
    *ranged(minutes("mean_response_min", "Mean, call to first arrival")),
    *ranged(minutes("p90_response_min", "Its 90th percentile")),
    *ranged(share("within_standard", "Calls reached within their standard")),
)
WORST_TENTH = minutes(
    "worst_tenth_response_min", "Long-run mean response for the worst-served tenth of the population"
)
EFFECT = ranged(
    figure(
        "effect_min",
        "Long-run change in mean response from the baseline's. Its interval includes doubt about the simulator",
        "min",
    )
)
VEHICLE_HOURS = amount("vehicle_hours", "Hours on duty in a week, all vehicles together", "h")
HABIT_FIGURES = ("load_slope_min", "own_station_share", "idle_miss_share", "busy_share", "dispatch_delay_min")
DAYS_USED = label("sample", "The days used", ("held_out", "in_sample"))

TABLES = (
    Table(
        "plan_scores",
        "a plan's simulated result",
        (
            PLAN,
            count("vehicles", "Fleet size simulated; with shifts, not all are on duty at once"),
            count("stations", "Sites with a vehicle"),
            label("policy", "What a freed vehicle does", ("return_home", "compliance_table")),
            SAMPLE,
            count("calls", "Calls in a replication"),
            count("replications", "Replications"),
            *RESPONSE,
            share("waited_share", "Calls that found no vehicle free"),
            share("unreached_share", "Calls that no vehicle can reach; they count as outside the standard"),
            share("utilisation", "Share of time that a vehicle is busy"),
            amount("relocations_per_vehicle_day", "Moves of idle vehicles between posts"),
            WORST_TENTH,
            *ranged(figure("difference_min", "Mean response less the baseline's, on the same calls", "min")),
            flag("overloaded", "Utilisation is 95% or more, or most calls wait"),
            text("promise", "As in `plans`", PROMISES),
            figure("promised", "What the model predicted"),
            figure("delivered", "The same figure in the simulation"),
            VEHICLE_HOURS,
            amount("sample_days", "Days of calls scored; under 7 is too short to trust", "days"),
            *EFFECT,
            minutes(
                "long_run_mean_min", "Mean response in the long run, on calls drawn from the planning days"
            ),
            *ranged(minutes("mean_treatment_min", "Mean, call to handover at hospital")),
            share("within_treatment", "Patients handed over within `standards.treatment_min`"),
        ),
        key=("plan",),
    ),
    Table(
        "deployments",
        "a station as simulated, with the fleet spread over plans that pick only stations",
        (
            PLAN,
            SITE_ID,
            LEVEL,
            count("vehicles", "Vehicles based there"),
            text("source", "For the baseline, where it came from", ("current", "roster", "log", "assumed")),
        ),
        key=("plan", "site_id", "level"),
    ),
    Table(
        "zone_scores",
        "a plan's long-run result in a zone",
        (
            PLAN,
            ZONE_ID,
            count("calls", "Simulated calls behind the figure"),
            minutes("mean_response_min", "Mean, call to first arrival"),
        ),
        key=("plan", "zone_id"),
    ),
    Table(
        "backtest",
        "a statistic of the baseline, simulated beside observed",
        (
            label("subset", "`all`, or a part of the calls"),
            label(
                "metric", "The statistic", ("mean_response_min", "median_response_min", "p90_response_min")
            ),
            minutes("observed", "From the log"),
            minutes("simulated", "From replaying the same calls"),
            figure("error", "Simulated over observed, less 1", "ratio"),
            count("calls", "Calls with a logged arrival"),
            DAYS_USED,
            text("kind", "How the subset is cut", ("all", "time", "area", "priority", "distance", "change")),
        ),
        key=("subset", "metric"),
    ),
    Table(
        "backtest_zones",
        "a zone with logged arrivals on the backtest's days",
        (
            ZONE_ID,
            count("calls", "Calls with a logged arrival"),
            minutes("observed_min", "Their mean response"),
            minutes("simulated_min", "The zone's long-run mean, from the planning days alone"),
        ),
        key=("zone_id",),
    ),
    Table(
        "backtest_habits",
        "a figure that decides what a change will do, simulated beside observed",
        (
            label("figure", "The figure; see [the backtest](simulation.md#the-backtest)", HABIT_FIGURES),
            DAYS_USED,
            *ranged(figure("observed", "From the log")),
            figure("simulated", "From replaying the same calls"),
            count("calls", "Logged calls behind it"),
            flag("missed", "The simulated figure is outside the interval, by enough to matter"),
        ),
        key=("figure", "sample"),
    ),
    Table(
        "backtest_verdict",
        "the backtest in short",
        (
            DAYS_USED,
            label(
                "fit",
                "`good`: all within tolerance; `fair`: the overall times are, but not a subset or a habit",
                ("good", "fair", "poor"),
            ),
            label("verdict", "The same in words"),
            text("worst_subset", "The subset of 200 calls or more whose mean is farthest off"),
            figure("worst_error", "Its error", "ratio"),
            minutes("zone_error_min", "Root mean square error of the zones' means, weighted by calls"),
            minutes("citywide_error_min", "The same for one figure, the planning days' mean, in every zone"),
        ),
    ),
    Table(
        "priority_scores",
        "a plan's simulated result for one priority",
        (
            PLAN,
            label("priority", "As logged"),
            minutes("standard_min", "Its response standard"),
            count("calls", "Calls in a replication"),
            *RESPONSE,
        ),
        key=("plan", "priority"),
    ),
    Table(
        "response_parts",
        "where the minutes go, in the long run, for a plan's late calls or its others",
        (
            PLAN,
            flag("late", "The calls reached after their standard"),
            share("share", "Their share of the calls reached"),
            minutes("handling_min", "Call handling"),
            minutes("waiting_min", "Waiting for a vehicle"),
            minutes("turnout_min", "From dispatch until the vehicle moves"),
            minutes("driving_min", "Driving, and any step before it that the log does not time"),
        ),
        key=("plan", "late"),
    ),
    Table(
        "rosters",
        "a plan's vehicles on duty in an hour of the week",
        (
            PLAN,
            HOUR,
            count("vehicles", "Vehicles on duty"),
            label("source", "Where the shifts came from", ("log", "table", "flat", "plan")),
        ),
        key=("plan", "hour_of_week"),
    ),
    Table(
        "site_rosters",
        "the same at one station, for a plan with shifts",
        (PLAN, SITE_ID, HOUR, count("vehicles", "Vehicles on duty")),
        key=("plan", "site_id", "hour_of_week"),
    ),
    Table(
        "shifts",
        "a weekly shift, from `fleet.roster` or from a roster plan",
        (
            PLAN,
            label("days", "The day on which it starts", DAYS),
            label("start", "The local time at which it starts"),
            Column("hours", "float", "Its length", "h", required=True, low=0, high=168),
            count("vehicles", "Vehicles on it"),
            text("site_id", "Their station, where the roster names one"),
            *SOURCE,
        ),
    ),
    Table(
        "drive_curve",
        "a parameter of the drive-time model: (start_min + scale × t^exponent) × factors × noise",
        (
            label(
                "parameter",
                "The parameter",
                (
                    "start_min",
                    "scale",
                    "exponent",
                    "noise_below",
                    "noise_above",
                    "noise_tail",
                    "priority_factor",
                    "time_factor",
                ),
            ),
            text("level", "For a factor, the priority or the part of the day"),
            amount("value", "Its value", required=True),
            estimates.SOURCE,
            count("n", "Logged drives behind it", required=False),
        ),
    ),
)
