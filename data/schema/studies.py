"""Tables of the `hierarchical`, `fleet_sizing` and `robust_coverage` models."""

from .table import PLAN, Column, Table, count

TABLES = (
    Table(
        "pareto_front",
        "a plan that no other beats on both cost and coverage",
        (
            PLAN,
            count("point", "The point's number, from the cheapest"),
            Column("cost", "float", "Expected cost with the risk term", "currency", required=True),
            Column("coverage", "float", "Expected weight covered", required=True),
            Column("chosen", "bool", "The point that is published as the plan", required=True),
        ),
        key=("plan", "point"),
    ),
)
