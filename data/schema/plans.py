"""Tables that every plan publishes."""

from .table import PLAN, SITE_ID, ZONE_ID, Table, amount, count, figure, label, minutes, text

STATUS = label("status", "How the solve ended", ("optimal", "feasible", "infeasible", "no_solution"))
OBJECTIVE = figure("objective", "The model's objective, recomputed without the solver")
GAP = amount("gap", "Relative distance to the best proven bound", "ratio")
LEVEL = label("level", "The tier; `any` in a plan with one tier", ("any", "low", "high"))
PROMISES = ("covered_share", "answered_share", "mean_travel_min", "worst_travel_min", "mean_response_min")

TABLES = (
    Table(
        "plans",
        "a plan",
        (
            PLAN,
            label("model", "Its model"),
            STATUS,
            OBJECTIVE,
            text("objective_unit", "What the objective measures"),
            GAP,
            amount("solve_s", "Time to build and solve the model", "s"),
            text("message", "Notes; for an infeasible plan, the cause and what would mend it"),
            text("promise", "The figure that the model predicts", PROMISES),
            figure("promised", "Its predicted value"),
            minutes("promise_radius_min", "The driving time within which `covered_share` counts a call"),
        ),
        key=("plan",),
    ),
    Table(
        "plan_parameters",
        "a value that a plan used",
        (
            PLAN,
            label("parameter", "The parameter"),
            label("value", "Its value, as JSON"),
            label("source", "Where it came from", ("configured", "default")),
        ),
        key=("plan", "parameter"),
    ),
    Table(
        "plan_metrics",
        "a further figure that a model reports",
        (PLAN, label("metric", "The figure, ending in its unit"), figure("value", "Its value")),
        key=("plan", "metric"),
    ),
    Table(
        "plan_stations",
        "an open station",
        (
            PLAN,
            SITE_ID,
            LEVEL,
            count("vehicles", "Vehicles there; null if the model picks only stations", required=False),
        ),
        key=("plan", "site_id", "level"),
    ),
    Table(
        "plan_assignments",
        "a zone's station; a zone that the plan leaves uncovered has no row",
        (PLAN, ZONE_ID, SITE_ID, LEVEL, minutes("minutes", "Driving time from the station")),
        key=("plan", "zone_id", "level"),
    ),
    Table(
        "sensitivity",
        "a point of a sweep; it also has one column for each swept parameter",
        (
            PLAN,
            count("point", "The point's number, from 0"),
            label("parameters", "The swept values, as a JSON object"),
            STATUS,
            OBJECTIVE,
            GAP,
            count("open_stations", "Stations in the answer", required=False),
            count("placed_vehicles", "Vehicles in the answer", required=False),
            text("message", "As in `plans`"),
        ),
        key=("plan", "point"),
    ),
    Table(
        "sensitivity_metrics",
        "a figure of `plan_metrics`, at a point of a sweep",
        (
            PLAN,
            count("point", "As in `sensitivity`"),
            label("metric", "The figure, ending in its unit"),
            figure("value", "Its value"),
        ),
        key=("plan", "point", "metric"),
    ),
)
