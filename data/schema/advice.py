"""Tables of advice. A gain is an improvement on the baseline, so it is positive when the change is good."""

from typing import Literal, get_args

from .evaluation import EFFECT, RESPONSE, SAMPLE, VEHICLE_HOURS, WORST_TENTH, ranged
from .table import PLAN, SITE_ID, ZONE_ID, Column, Table, count, figure, label, minutes, share

Objective = Literal["mean", "p90", "within_standard"]
OBJECTIVE = label("objective", "What is improved", get_args(Objective))
_UNIT = "min, or 0 to 1"
_OPTION = label("option", "Its name: `today`, a plan's, a lever's, or else `advice` or `fastest`")
EXTRA_COST = Column(
    "extra_cost", "float", "What it adds to today's yearly cost; null if part of it has no price", "a year"
)
_GAIN = ranged(
    figure(
        "gain",
        "Long-run gain in it, from the planning days. A time is for the calls that both reach. Its interval "
        "includes doubt about the simulator",
        _UNIT,
    )
)
GAINS = (
    OBJECTIVE,
    *_GAIN,
    SAMPLE,
    *ranged(
        figure("scored_gain", "The simulated gain on that sample. Its interval is for chance alone", _UNIT)
    ),
)
LONG_RUN = (
    minutes("mean_response_min", "Long-run mean, call to first arrival"),
    minutes("p90_response_min", "Its 90th percentile"),
    share("within_standard", "Calls reached within their standard"),
    Column("overloaded", "bool", "As in `plan_scores`", required=True),
)
STRESSED = (
    label("stress", "The stress's name"),
    *LONG_RUN,
    *ranged(figure("mean_change_min", "The mean, less the same deployment's without the stress", "min")),
    Column("within_standard_change", "float", "The change in the share within the standard", "-1 to 1"),
)

TABLES = (
    Table(
        "options",
        "an answer to the question, in order of upheaval",
        (
            _OPTION,
            Column("plan", "text", "The plan that it is, if it is one"),
            label("title", "What to do, in a few words"),
            Column("advised", "bool", "True in one row, which may be today's", required=True),
            OBJECTIVE,
            *_GAIN,
            label("effect", "The gain in the words that the summary, the report and the what-if page use"),
            VEHICLE_HOURS,
            count("new_stations", "Sites that get a crew or a post, and have neither today"),
            EXTRA_COST,
            Column("conditions", "text", "Its quicker steps, as TOML for `[conditions]`"),
            Column("reason", "text", "Why it is not advised"),
            label("deployment", "As in `recommendation`"),
        ),
        key=("option",),
    ),
    Table(
        "option_changes",
        "a shift that an option adds or removes, written as in `fleet.roster`",
        (
            _OPTION,
            SITE_ID,
            label("days", "The days on which it starts, such as `Mon-Fri`, `Sat,Sun` or `daily`"),
            label("start", "The local time at which it starts"),
            Column("hours", "float", "Its length", "h", required=True, low=0, high=24),
            Column("vehicles", "int", "Vehicles added, or if negative removed", required=True),
            Column("kind", "text", "`high` for the advanced vehicles of two tiers"),
        ),
    ),
    Table(
        "option_posts",
        "a post of an option's table, if it has one",
        (_OPTION, count("free_vehicles", "Vehicles that are free"), SITE_ID),
    ),
    Table(
        "best_moves",
        "one of a search's best moves from the baseline, in order; its figures are for all the moves so far",
        (
            PLAN,
            count("step", "Moves so far, from 1"),
            label("from_site_id", "The station that gives up a vehicle"),
            label("to_site_id", "The site that gets it"),
            *GAINS,
            *LONG_RUN,
            WORST_TENTH,
        ),
        key=("plan", "step"),
    ),
    Table(
        "fleet_curve",
        "the best deployment that a search found at one fleet size",
        (
            PLAN,
            count("vehicles", "Fleet size"),
            VEHICLE_HOURS,
            Column("site_id", "text", "The site that gains a vehicle over the next smaller fleet"),
            *LONG_RUN,
            WORST_TENTH,
            Column(
                "meets_target",
                "bool",
                "`within_standard` is at least the search's `target_share`",
                required=True,
            ),
            label("deployment", "Vehicles by site, as a JSON object"),
            *EFFECT,
        ),
        key=("plan", "vehicles"),
    ),
    Table(
        "stress_scores",
        "a plan's long-run result under one stress",
        (PLAN, *STRESSED),
        key=("plan", "stress"),
    ),
    Table(
        "recommendation",
        "what the run advises; scores are for that deployment",
        (
            label("action", "What to do", ("keep", "change", "give_deployment")),
            label("advice", "The same in words, with its gain"),
            Column(
                "plan",
                "text",
                "The plan that it came from, in the version that first gave it; null if a lever found it",
            ),
            count("moves", "Vehicles that change station; null with an assumed baseline", required=False),
            Column("changed", "bool", "It differs from the last version's advice", required=True),
            label("reason", "Why it stands or changed"),
            *GAINS,
            *RESPONSE,
            WORST_TENTH,
            Column("relocations_per_vehicle_day", "float", "Moves of idle vehicles between posts", low=0),
            label("deployment", "Its vehicles, table and shifts, as JSON, for the next run to test again"),
        ),
    ),
    Table(
        "recommended_moves",
        "a move that the recommendation makes",
        (
            label("from_site_id", "The station that gives up vehicles"),
            Column("to_site_id", "text", "The site that gets them; null if they are not needed"),
            count("vehicles", "Vehicles moved"),
            VEHICLE_HOURS,
        ),
    ),
    Table(
        "recommended_stations",
        "a site with a vehicle today or under the recommendation; none with an assumed baseline",
        (SITE_ID, count("today", "Vehicles there today"), count("vehicles", "Vehicles advised")),
        key=("site_id",),
    ),
    Table(
        "recommended_zones",
        "a zone's long-run response under the recommendation's deployment",
        (
            ZONE_ID,
            minutes("mean_response_min", "Mean, call to first arrival"),
            Column("change_min", "float", "That mean, less the baseline's", "min"),
        ),
        key=("zone_id",),
    ),
    Table(
        "recommended_stress", "the recommendation's deployment under one stress", STRESSED, key=("stress",)
    ),
)
