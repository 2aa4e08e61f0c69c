"""Tables estimated from the planning days of the log, or taken from the config."""

from .table import ZONE_ID, Column, Table, amount, count, figure, flag, label, minutes, share

SOURCE = label("source", "Where it came from", ("estimated", "configured", "default"))
HOUR = Column("hour_of_week", "int", "0 is Monday 00:00, local time", required=True, low=0, high=167)
RATE = (
    amount("calls_per_hour", "Arrival rate", "calls/h", required=True),
    amount("low", "Lower end of the 95% interval", "calls/h"),
    amount("high", "Upper end of the 95% interval", "calls/h"),
)

TABLES = (
    Table(
        "estimates",
        "a figure",
        (
            label("name", "The figure, ending in its unit"),
            Column("value", "float", "Its value", required=True),
            figure("low", "Lower end of the 95% interval"),
            figure("high", "Upper end of the 95% interval"),
            count("n", "Observations behind it", required=False),
            SOURCE,
        ),
        key=("name",),
    ),
    Table(
        "demand_rates",
        "a zone",
        (ZONE_ID, *RATE, count("calls", "Calls logged on the planning days", required=False), SOURCE),
        key=("zone_id",),
    ),
    Table(
        "hourly_rates",
        "an hour of the week, citywide",
        (
            HOUR,
            *RATE,
            count("calls", "Calls logged in that hour"),
            amount("covered_h", "How much of that hour the log covers", "h"),
        ),
        key=("hour_of_week",),
    ),
    Table(
        "daily_volumes",
        "a local day of the log",
        (
            Column("day", "date", "The day", required=True),
            count("calls", "Calls received"),
            amount("covered_h", "Hours that the log covers", "h"),
            flag("held_out", "Hidden from estimates, calibration and plans"),
        ),
        key=("day",),
    ),
    Table(
        "log_gaps",
        "a stretch that the log does not cover",
        (
            Column("start_at", "time", "The last call before it", "UTC", required=True),
            Column("end_at", "time", "The first call after it", "UTC", required=True),
        ),
    ),
    Table(
        "group_sizes",
        "a number of vehicles that a call can need",
        (
            Column("vehicles", "int", "Vehicles sent", required=True, low=1),
            share("probability", "Share of calls"),
            share("low", "Lower end of the 95% interval"),
            share("high", "Upper end of the 95% interval"),
            SOURCE,
        ),
        key=("vehicles",),
    ),
    Table(
        "hospital_shares",
        "a hospital",
        (
            label("hospital_id", "The hospital"),
            share("share", "Share of transported patients"),
            share("low", "Lower end of the 95% interval"),
            share("high", "Upper end of the 95% interval"),
            SOURCE,
        ),
        key=("hospital_id",),
    ),
    Table(
        "duration_histograms",
        "a bin of a logged duration",
        (
            label("name", "The duration, as in `estimates`"),
            minutes("from_min", "Start of the bin"),
            minutes("to_min", "End of the bin; the last percent of values lies past the last bin"),
            share("share", "Share of the logged values in it"),
            share("exponential_share", "The share under an exponential distribution with the same mean"),
        ),
    ),
)
