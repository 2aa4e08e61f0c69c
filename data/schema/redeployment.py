"""Tables of the `compliance_table` and `group_allocation` models."""

from .table import PLAN, SITE_ID, Column, Table

TABLES = (
    Table(
        "compliance_table",
        "a post; a site with several vehicles has a row for each",
        (PLAN, Column("free_vehicles", "int", "Vehicles free", required=True, low=1), SITE_ID),
    ),
)
