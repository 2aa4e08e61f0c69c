"""Tables about the changes that were made to the deployment, and what they did."""

from .estimates import HOUR
from .evaluation import ranged
from .table import SITE_ID, ZONE_ID, Column, Table, count, figure, flag, label, minutes, share, text

CHANGE = label("change", "The change's name")
AREAS = ("nearer", "farther")
VERDICTS = ("contradicted", "confirmed", "too_early", "too_small", "not_measurable")
"""In order of their weight in the verdict on a whole change."""

TABLES = (
    Table(
        "history",
        "what a past change did to one site",
        (
            CHANGE,
            Column("date", "date", "The first local day on which it was in force", required=True),
            text("site_id", "The site; null if the change only adopted `fleet.posts`"),
            Column("vehicles", "int", "The vehicles that it gained; negative if it lost some"),
            flag("adopted_posts", "As in `[history.NAME]`"),
            label(
                "source",
                "`declared` in the config, found in the `log`, or dated from an earlier `version`",
                ("declared", "log", "version"),
            ),
        ),
    ),
    Table(
        "past_rosters",
        "a station in one hour of the week, under the deployment that a past change ended",
        (
            Column("until", "date", "The date of that change", required=True),
            SITE_ID,
            HOUR,
            count("vehicles", "Vehicles based there"),
            count("on_duty", "Those on duty"),
        ),
        key=("until", "site_id", "hour_of_week"),
    ),
    Table(
        "realised_effects",
        "what a past change did to the mean response in one area; a negative effect is faster",
        (
            CHANGE,
            label(
                "area",
                "Where it brought a vehicle `nearer`, where `farther`, or `all` calls",
                (*AREAS, "all"),
            ),
            share("call_share", "The area's share of the calls"),
            *ranged(figure("predicted_min", "The effect, as predicted from the days before it", "min")),
            figure(
                "predicted_net_min",
                "The same, less the effect predicted in untouched areas. It is what `observed_min` should be",
                "min",
            ),
            *ranged(figure("observed_min", "The effect in the log, net of untouched areas", "min")),
            count("days_before", "Logged days that are compared, before the change"),
            count("days_after", "The same, after it"),
            label("verdict", "See [the verdicts](history.md#verdicts)", VERDICTS),
            count(
                "weeks_needed",
                "If it is `too_early`: about how many more weeks of log it needs",
                required=False,
            ),
            text("note", "Why it is `not_measurable`, and any change that it is measured together with"),
        ),
        key=("change", "area"),
    ),
    Table(
        "realised_zones",
        "a zone that a past change touched",
        (CHANGE, ZONE_ID, label("area", "As in `realised_effects`", AREAS)),
        key=("change", "zone_id"),
    ),
    Table(
        "realised_weeks",
        "the logged responses of one area in a week before or after a change",
        (
            CHANGE,
            label("area", "As in `realised_effects`", (*AREAS, "untouched")),
            Column("week", "int", "0 is the first week after it, and -1 the last before", required=True),
            count("calls", "Calls with a logged arrival"),
            minutes("mean_response_min", "Their mean"),
        ),
        key=("change", "area", "week"),
    ),
)
