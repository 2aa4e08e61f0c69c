"""Tables of how the service performs, what else it could do, and what that costs."""

from .advice import EXTRA_COST
from .evaluation import VEHICLE_HOURS, ranged
from .table import PLAN, Table, amount, count, figure, label, minutes, share, text

STEPS = ("call_handling", "turnout", "drive", "response", "at_hospital")
LEVERS = {
    "moves": "Moves among today's stations",
    "new_station": "A new station",
    "one_more_vehicle": "One more vehicle",
    "shifts": "Better shifts",
    "posting": "Posting by a table",
    "call_handling": "Call handling",
    "turnout": "Turnout",
    "handover": "Handover",
    "availability": "Return to service",
}
_LEVER = label("lever", "The kind of thing to do", tuple(LEVERS))
_GAIN = ranged(figure("gain_min", "The long-run fall in the mean response, against the baseline", "min"))
_PRESENT_GAIN = figure(
    "present_gain_min", "With `conditions.population`: the gain at today's population", "min"
)
_PRICES = (
    EXTRA_COST,
    figure("cost_per_second", "That, for each second off the mean response, if it surely gains", "a year"),
)

TABLES = (
    Table(
        "performance",
        "a step of the response in a subset of the whole log, as it was logged",
        (
            label(
                "step",
                "`call_handling` and `response` have a value for each call, and the others for each unit",
                STEPS,
            ),
            label(
                "kind", "What the subset goes by", ("all", "priority", "station", "hospital", "time", "month")
            ),
            label("subset", "Its name"),
            count("calls", "The calls or units that have both times"),
            minutes("mean_min", "Their mean"),
            minutes("median_min", "Their median"),
            minutes("p90_min", "Their 90th percentile, interpolated"),
            minutes("target_min", "The step's target in `[standards]`, if the subset has just one"),
            share("within_target", "Those that took no longer than their target"),
            minutes(
                "trusted_mean_min", "The mean without the times that were stamped late, if the log has any"
            ),
        ),
        key=("step", "kind", "subset"),
    ),
    Table(
        "workloads",
        "a unit's or a station's work in the whole log",
        (
            label("kind", "Which of the two", ("unit", "station")),
            label("name", "As the log has it"),
            count("calls", "Times that it was sent"),
            amount("calls_per_day", "The same, for each day that the log covers", "a day"),
            minutes("mean_job_min", "From dispatch until free, where both are logged"),
            amount("busy_h_per_day", "Its jobs, each at that mean length", "h a day"),
        ),
        key=("kind", "name"),
    ),
    Table(
        "levers",
        "one thing that could be done, by itself; the gains of several do not simply add",
        (
            _LEVER,
            label("title", "It in a few words"),
            label("description", "What to do, where, and to what target"),
            *_GAIN,
            _PRESENT_GAIN,
            *_PRICES,
        ),
        key=("lever",),
    ),
    Table(
        "missing_levers",
        "a lever that cannot be measured",
        (_LEVER, label("needs", "What it lacks")),
        key=("lever",),
    ),
    Table(
        "new_stations",
        "the best deployment found with so many new stations, each kept in the next",
        (
            count("new_stations", "How many; 0 is the best on today's stations"),
            text("site_id", "The one that this row adds"),
            count("moves", "Vehicles that change station"),
            *_GAIN,
            *ranged(figure("adds_min", "Its gain over the row before", "min")),
            _PRESENT_GAIN,
            figure("extra_cost", "The yearly cost of the station that this row adds", "a year"),
            figure("cost_per_second", "That, for each second that it surely adds", "a year"),
            label("deployment", "Vehicles by site, as a JSON object"),
        ),
        key=("new_stations",),
    ),
    Table(
        "plan_costs",
        "a simulated plan's cost at the prices in `[costs]`",
        (
            PLAN,
            VEHICLE_HOURS,
            count("stations", "Stations that it pays for: today's, and its new ones"),
            amount("yearly_cost", "Of its hours and stations, if both have a price", "a year"),
            *_PRICES,
            figure("closing_saves", "What it would save by closing the stations that it empties", "a year"),
        ),
        key=("plan",),
    ),
)
