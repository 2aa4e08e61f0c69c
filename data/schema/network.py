"""Tables about roads and travel."""

from dataclasses import replace

from .table import LAT, LON, Column, Table, amount, count, figure, flag, label, minutes, text

LEGS = ("site_zone", "site_site", "zone_hospital", "hospital_site")
PAIR = (
    label("leg", "The kinds of origin and destination", LEGS),
    label("origin", "Id of the origin"),
    label("destination", "Id of the destination"),
)

TABLES = (
    Table(
        "road_nodes",
        "a point of the road network",
        (count("node", "Its number, from 0"), label("osm_id", "Its id in the file"), LON, LAT),
        key=("node",),
        bulk=True,
    ),
    Table(
        "road_edges",
        "a drivable stretch, in one direction",
        (
            count("from_node", "Where it starts"),
            count("to_node", "Where it ends"),
            amount("length_m", "Its length", "m", required=True),
            amount("speed_kph", "Its free-flow speed", "km/h", required=True),
            flag("imputed", "The speed is a default, not from the file"),
            text("road_class", "Its OSM `highway` tag, or `ferry`"),
            Column(
                "allows_stops", "bool", "Trips can start on it: it is no motorway, ferry, tunnel or bridge"
            ),
            Column("geometry", "binary", "Its line as WKB, in WGS 84 and either direction; null if straight"),
        ),
        bulk=True,
    ),
    Table(
        "road_snaps",
        "a place's link to the road network",
        (
            label("kind", "The kind of place", ("zone", "site", "hospital")),
            label("place_id", "Its id"),
            text(
                "osm_id",
                "The nearer end of the stretch that its trips use; null if none is within `roads.max_snap_m`",
            ),
            amount("distance_m", "Distance to the nearest usable road", "m"),
            replace(LON, meaning="Longitude of the point on that road"),
            replace(LAT, meaning="Its latitude"),
        ),
        key=("kind", "place_id"),
    ),
    Table(
        "base_travel_times",
        "a pair before the travel factor: free-flow on the roads or a straight line, or as given",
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
        (label("name", "The figure, ending in its unit"), figure("value", "Its value")),
        key=("name",),
    ),
)
