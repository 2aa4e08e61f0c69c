"""Tables from the simulation. The deployment that plans are compared with is the plan named `baseline`."""

from .plans import LEVEL, PROMISES
from .table import PLAN, SITE_ID, ZONE_ID, Column, Table, count, label, minutes, share

BASELINE = "baseline"


def _with_interval(column: Column, stem: str, suffix: str = "") -> tuple[Column, ...]:
    ends = (("low", "Lower"), ("high", "Upper"))
    return column, *(
        Column(f"{stem}_{end}{suffix}", "float", f"{word} end of its 95% interval", column.unit)
        for end, word in ends
    )


TABLES = (
    Table(
        "plan_scores",
        "a plan's simulated result",
        (
            PLAN,
            count("vehicles", "Fleet size simulated"),
            count("stations", "Sites with a vehicle"),
            label("policy", "What a freed vehicle does", ("return_home", "compliance_table")),
            label("sample", "The calls used", ("held_out", "in_sample", "drawn")),
            count("calls", "Calls in a replication"),
            count("replications", "Replications"),
            *_with_interval(
                minutes("mean_response_min", "Mean, call to first arrival"), "mean_response", "_min"
            ),
            *_with_interval(minutes("p90_response_min", "Its 90th percentile"), "p90_response", "_min"),
            *_with_interval(share("within_standard", "Calls reached within the standard"), "within_standard"),
            share("waited_share", "Calls that found no vehicle free"),
            share("unreached_share", "Calls that no vehicle can reach; they count as outside the standard"),
            share("utilisation", "Share of time that a vehicle is busy"),
            Column("relocations_per_vehicle_day", "float", "Moves of idle vehicles between posts", low=0),
            minutes("worst_tenth_response_min", "Mean response for the worst-served tenth of the population"),
            *_with_interval(
                Column(
                    "difference_min", "float", "Mean response less the baseline's, on the same calls", "min"
                ),
                "difference",
                "_min",
            ),
            Column("overloaded", "bool", "Utilisation is 95% or more, or most calls wait", required=True),
            Column("promise", "text", "As in `plans`", values=PROMISES),
            Column("promised", "float", "What the model predicted"),
            Column("delivered", "float", "The same figure in the simulation"),
        ),
        key=("plan",),
    ),
    Table(
        "deployments",
        "a station as simulated, with the fleet spread over plans that pick only stations",
        (PLAN, SITE_ID, LEVEL, count("vehicles", "Vehicles based there")),
        key=("plan", "site_id", "level"),
    ),
    Table(
        "zone_scores",
        "a plan's simulated result in a zone that had calls",
        (
            PLAN,
            ZONE_ID,
            count("calls", "Calls reached, over all replications"),
            minutes("mean_response_min", "Mean, call to first arrival"),
        ),
        key=("plan", "zone_id"),
    ),
    Table(
        "backtest",
        "a statistic of the baseline, simulated beside observed",
        (
            label("subset", "`all`, or a part of the day or of the city"),
            label(
                "metric", "The statistic", ("mean_response_min", "median_response_min", "p90_response_min")
            ),
            minutes("observed", "From the log"),
            minutes("simulated", "From replaying the same calls"),
            Column("error", "float", "Simulated over observed, less 1", "ratio"),
            count("calls", "Calls with a logged arrival"),
            label("sample", "The days used", ("held_out", "in_sample")),
        ),
        key=("subset", "metric"),
    ),
)
