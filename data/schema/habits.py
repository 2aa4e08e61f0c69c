"""Tables about how the service really runs, as the planning days show it."""

from .network import PAIR
from .table import LAT, LON, SITE_ID, ZONE_ID, Table, amount, count, figure, label, minutes, share, text

STAMPED_STEPS = ("en_route", "on_scene", "left_scene", "at_hospital")


TABLES = (
    Table(
        "late_stamps",
        "a station's stamps of one status, where the log has the habit of making them together with the next",
        (
            label("step", "The status", STAMPED_STEPS),
            text("station_id", "The station, as logged; null where the log names none"),
            count("calls", "Responses with that stamp"),
            share("late_share", "Those taken as late, and so as missing"),
            figure("beyond_min", "Such a stamp is late if the step before it is longer than this", "min"),
        ),
    ),
    Table(
        "station_turnouts",
        "a station whose turnouts are logged",
        (
            SITE_ID,
            count("calls", "Its logged turnouts"),
            minutes("turnout_min", "Their mean"),
            amount(
                "factor",
                "Its simulated turnout over the average one, which any other site has",
                required=True,
            ),
        ),
        key=("site_id",),
    ),
    Table(
        "place_speeds",
        "a point of the map of speeds; there are none if drives show no pattern by place",
        (
            LON,
            LAT,
            amount("factor", "Multiplies free-flow times near the point; above 1 is slower", required=True),
        ),
    ),
    Table(
        "held_priorities",
        "a priority whose calls the log shows to be held for a reserve",
        (label("priority", "As logged"),),
        key=("priority",),
    ),
    Table(
        "simulators",
        "an account of the service that fits the log; ranges come from their spread",
        (
            count("simulator", "0 is the central one, on which plans are searched and scored"),
            share("break_share", "Jobs that are followed by unlogged time out of service"),
            minutes("break_min", "The mean length of that"),
            amount("break_spread", "Sigma of its lognormal length", required=True),
            share(
                "outage_share",
                "The chance that a vehicle is out of service at any time, once its job is done",
            ),
            share("station_outage_share", "The same for all of a station's vehicles together"),
            minutes("outage_min", "The mean length of either"),
            share("second_nearest_share", "Calls that get the second-nearest free vehicle"),
            amount(
                "ranking_error",
                "Sigma of the lognormal error in the travel times by which stations are ranked",
                required=True,
            ),
            share(
                "by_station_share",
                "Calls for which vehicles are ranked by their stations, not their positions",
            ),
            count("reserve", "Calls that are not urgent are held while this few vehicles are free"),
            minutes("hold_min", "The longest that they are held"),
            minutes("start_min", "As in `drive_curve`"),
            amount("scale", "As in `drive_curve`", required=True),
            amount("exponent", "As in `drive_curve`", required=True),
            amount(
                "work_factor", "Multiplies the length of jobs, for doubt about the workload", required=True
            ),
        ),
        key=("simulator",),
    ),
    Table(
        "call_places",
        "a small cell of a zone, at the mean position of its calls on the planning days",
        (
            label("place_id", "Its number"),
            ZONE_ID,
            LON,
            LAT,
            amount("area_km2", "Its area", "km²"),
            count("calls", "Calls logged in it"),
        ),
        key=("place_id",),
        bulk=True,
    ),
    Table(
        "call_place_times",
        "a trip from a site to such a cell, or from the cell to a hospital; the cell stands in the zone's place",
        (*PAIR, minutes("minutes", "At free flow; null if unreachable")),
        bulk=True,
    ),
)
