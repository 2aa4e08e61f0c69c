"""Tables of the `compliance_table` and `group_allocation` models."""

from .table import PLAN, SITE_ID, Column, Table, amount, count, label, minutes, share

FREE_BEFORE = count("free_before", "Vehicles free before")
FREE_AFTER = count("free_after", "Vehicles free after")

TABLES = (
    Table(
        "compliance_table",
        "a post; a site with several vehicles has a row for each",
        (PLAN, Column("free_vehicles", "int", "Vehicles free", required=True, low=1), SITE_ID),
    ),
    Table(
        "compliance_states",
        "a number of free vehicles",
        (
            PLAN,
            count("free_vehicles", "Vehicles free"),
            share("probability", "The share of the time that this many are free"),
            share("covered_share", "Calls within the radius of this state's posts"),
            minutes("mean_travel_min", "Mean driving time to a call from the nearest post"),
            count("vacated_posts", "Posts given up when one more vehicle comes free"),
        ),
        key=("plan", "free_vehicles"),
    ),
    Table(
        "redeployment_moves",
        "a vehicle's move in one transition; a transition that needs no move has no row",
        (
            PLAN,
            FREE_BEFORE,
            FREE_AFTER,
            label("event", "What happened", ("freed_at_hospital", "freed_at_scene", "dispatched")),
            label("places", "Where: a JSON list of hospital, zone or site ids, one for each vehicle"),
            label("origin_kind", "The kind of place that the vehicle leaves", ("hospital", "zone", "site")),
            label("origin", "That place's id"),
            SITE_ID,
            minutes("minutes", "Driving time; null where no route is known"),
        ),
        bulk=True,
    ),
    Table(
        "coverage_timeline",
        "a minute after vehicles come free at hospitals",
        (
            PLAN,
            FREE_BEFORE,
            FREE_AFTER,
            count("minute", "Whole minutes since they came free"),
            share("probability", "The transition's normalised weight"),
            share(
                "covered_share", "Expected share of calls covered by vehicles that have reached their posts"
            ),
            share(
                "return_home_covered_share", "The same if each vehicle only ever returns to its own station"
            ),
            share("today_covered_share", "The same at the baseline's stations, if it has that many vehicles"),
        ),
        key=("plan", "free_before", "free_after", "minute"),
    ),
    Table(
        "allocation_curve",
        "a fleet size, allocated at best",
        (
            PLAN,
            count("vehicles", "The fleet size"),
            amount("answered_calls_per_hour", "Calls answered at once", "calls/h"),
            share("answered_share", "Their share of all calls"),
            share("single_promised_share", "The share that a model with one vehicle a call would promise"),
            share("single_delivered_share", "The share that its allocation would really answer"),
        ),
        key=("plan", "vehicles"),
    ),
)
