"""Tables about roads and travel."""

from .table import Column, Table, label, minutes

LEGS = ("site_zone", "site_site", "zone_hospital", "hospital_site")
PAIR = (
    label("leg", "The kinds of origin and destination", LEGS),
    label("origin", "Id of the origin"),
    label("destination", "Id of the destination"),
)

TABLES = (
    Table(
        "base_travel_times",
        "a pair before the travel factor: free-flow on the roads, or as given",
        (*PAIR, minutes("minutes", "Driving time; null if unreachable")),
        key=("leg", "origin", "destination"),
        bulk=True,
    ),
    Table(
        "travel_times",
        "a pair, as the plans and the simulator use it",
        (*PAIR, minutes("minutes", "Driving time with the travel factor; null if unreachable")),
        key=("leg", "origin", "destination"),
        bulk=True,
    ),
    Table(
        "road_stats",
        "a figure about the road network",
        (label("name", "The figure, ending in its unit"), Column("value", "float", "Its value")),
        key=("name",),
    ),
)
