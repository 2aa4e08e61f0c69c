"""Tables of the `robust_coverage` model."""

from .plans import GAP, STATUS
from .table import PLAN, SITE_ID, Table, amount, count, flag, label

POINT = count("point", "The point's number, from the cheapest")
COST = amount("cost", "Expected cost of a day, with the risk term", "currency", required=True)
COVERAGE = amount("coverage", "Expected weight covered", required=True)

TABLES = (
    Table(
        "pareto_front",
        "a plan that no other beats on both cost and coverage",
        (
            PLAN,
            POINT,
            COST,
            COVERAGE,
            flag("chosen", "The point that is published as the plan"),
            count("open_stations", "Its stations; in the likeliest scenario where they differ"),
            STATUS,
            GAP,
        ),
        key=("plan", "point"),
    ),
    Table(
        "pareto_stations",
        "an open station of a point on the front",
        (
            PLAN,
            POINT,
            label("scenario", "The scenario; `all` unless sites may differ by scenario"),
            SITE_ID,
            count("vehicles", "Vehicles there"),
        ),
        key=("plan", "point", "scenario", "site_id"),
    ),
    Table(
        "payoff_table",
        "an end of the front: the best at one objective, and then at the other",
        (PLAN, label("optimised", "The objective that came first", ("cost", "coverage")), COST, COVERAGE),
        key=("plan", "optimised"),
    ),
)
