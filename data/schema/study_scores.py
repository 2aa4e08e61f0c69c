"""What the studies measure, for every plan, from the simulation."""

from .evaluation import DAYS_USED
from .table import PLAN, SITE_ID, Table, amount, count, minutes, share

TABLES = (
    Table(
        "response_limits",
        "the calls that a plan reaches within a limit, from 4 to 10 minutes",
        (
            PLAN,
            count("limit_min", "Minutes from call to first arrival"),
            share("logged_share", "What the service did on the scored days; it is the same for every plan"),
            share("planned_share", "What a `compliance_table` model expects of its posts"),
            share("simulated_share", "What the plan does in the simulation"),
        ),
        key=("plan", "limit_min"),
    ),
    Table(
        "station_scores",
        "a plan's station in the long run, simulated beside a queue that has no help from other stations",
        (
            PLAN,
            SITE_ID,
            count("vehicles", "Vehicles based there"),
            amount("calls_per_hour", "Its own calls: of the zones to which it is nearest", "calls/h"),
            share("busy_share", "Of its vehicles' time on duty; null under a table of posts, as is the next"),
            share(
                "answered_share",
                "Its own calls that it answers at once; a part of the vehicles counts in part",
            ),
            share("model_busy_share", "By the M^X/M/v queue, with every vehicle always on duty"),
            share("model_answered_share", "By that queue"),
        ),
        key=("plan", "site_id"),
    ),
    Table(
        "station_states",
        "a number of busy vehicles at such a station",
        (
            PLAN,
            SITE_ID,
            count("busy", "Vehicles on a job"),
            share("probability", "The share of the time, simulated; null under a table of posts"),
            share("model_probability", "By the queue"),
        ),
        key=("plan", "site_id", "busy"),
    ),
    Table(
        "backtest_treatment",
        "the baseline's time from call to handover, simulated beside observed",
        (
            DAYS_USED,
            count("calls", "Calls with a logged arrival at hospital"),
            minutes("observed_min", "Their mean, with `handover_min` added"),
            minutes("simulated_min", "From replaying the same calls"),
            share("observed_within", "Those within `standards.treatment_min`"),
            share("simulated_within", "From the replay"),
        ),
    ),
)
