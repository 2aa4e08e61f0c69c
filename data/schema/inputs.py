"""Tables read from the agency's files."""

from .table import LAT, LON, PLAN, SITE_ID, ZONE_ID, Column, Table, amount, count, label, share, text

SOURCE = (
    text("source_file", "The file that the row came from; null if emsplan generated the row"),
    Column("source_row", "int", "Its place among the file's data rows, from 1", low=1),
)
_ROW_ID = text("row_id", "The source's own key of the row, from `calls.columns.row_id`")
CALL_ID = label("call_id", "The call")
UNIT_TIMES = (
    "dispatched_at",
    "en_route_at",
    "on_scene_at",
    "left_scene_at",
    "at_hospital_at",
    "available_at",
)
"""The columns of `responses` that a unit stamps, in the order of a job."""
RECEIVED_AT = Column("received_at", "time", "When the call came in", "UTC", required=True)

TABLES = (
    Table(
        "zones",
        "a demand zone",
        (
            ZONE_ID,
            LON,
            LAT,
            amount("population", "Residents", "people"),
            amount("calls_per_hour", "The rate given in the zones file", "calls/h"),
            amount("area_km2", "Area of the polygon", "km²"),
            Column("geometry", "binary", "The polygon as WKB, in WGS 84"),
            *SOURCE,
            amount("future_population", "Residents in `conditions.population`", "people"),
        ),
        key=("zone_id",),
    ),
    Table(
        "sites",
        "a candidate station",
        (
            SITE_ID,
            LON,
            LAT,
            count("capacity", "Most vehicles that it can hold", required=False),
            amount("cost", "Cost of opening it", "currency"),
            amount("area_cost", "Cost of floor area", "currency/m²"),
            share("reliability", "Chance that it can answer"),
            count("current", "Vehicles there today", required=False),
            *SOURCE,
        ),
        key=("site_id",),
    ),
    Table(
        "hospitals", "a hospital", (label("hospital_id", "The hospital"), LON, LAT, *SOURCE), ("hospital_id",)
    ),
    Table(
        "calls",
        "a call",
        (
            CALL_ID,
            RECEIVED_AT,
            ZONE_ID,
            Column("vehicles", "int", "Distinct kept units sent", required=True, low=1),
            Column("on_scene_at", "time", "First arrival of any of them", "UTC"),
            text("priority", "Priority, as logged"),
            Column("advanced", "bool", "Needs the higher tier; null without `calls.advanced`"),
            LON,
            LAT,
            *SOURCE,
            _ROW_ID,
        ),
        key=("call_id",),
        bulk=True,
    ),
    Table(
        "responses",
        "a unit sent to a call",
        (
            CALL_ID,
            text("unit_id", "The unit"),
            RECEIVED_AT,
            Column("dispatched_at", "time", "When the unit was assigned", "UTC"),
            Column("en_route_at", "time", "When it set off", "UTC"),
            Column("on_scene_at", "time", "When it arrived", "UTC"),
            Column("left_scene_at", "time", "When it left with a patient", "UTC"),
            Column("at_hospital_at", "time", "When it reached the hospital", "UTC"),
            Column("available_at", "time", "When it was free again", "UTC"),
            text("hospital_id", "The hospital, as logged"),
            text("station_id", "The unit's home station, as logged"),
            *SOURCE,
            _ROW_ID,
        ),
        bulk=True,
    ),
    Table(
        "plan_scenarios",
        "a zone's calls in a scenario that the user supplied",
        (PLAN, label("scenario", "The scenario"), ZONE_ID, count("calls", "Calls in one window"), *SOURCE),
        key=("plan", "scenario", "zone_id"),
    ),
    Table(
        "source_files",
        "an input file; read = kept + filtered + duplicate + quarantined",
        (
            label("input", "What it was read as: `zones`, `calls`, `roads`, `site_zone` and so on"),
            label("source_file", "Its path from the config file, or its URL or database without credentials"),
            label(
                "sha256", "Hash of its content, as `sha256sum` gives it; a Shapefile has a row for each part"
            ),
            count("size_bytes", "Its size"),
            count("rows_read", "Data rows in it", required=False),
            count("rows_kept", "Rows stored", required=False),
            count("rows_filtered", "Rows left out by `keep`, their status or their day", required=False),
            count(
                "rows_duplicate",
                "Rows replaced by, or merged into, another for the same thing",
                required=False,
            ),
            count("rows_quarantined", "Rows set aside", required=False),
            count("rows_revised", "Duplicates whose replacement differs from them", required=False),
            text("query", "The SELECT that gave it, if it came from a database"),
        ),
    ),
    Table(
        "quarantine",
        "a row set aside, or a value blanked",
        (
            label("input", "As in `source_files`"),
            *SOURCE,
            label("action", "What was done", ("quarantined", "blanked")),
            text("column_name", "The stored column at fault"),
            label("reason", "Why, in words that are the same for every row of its kind"),
            _ROW_ID,
            text("mapped_values", "Of a row set aside: what its mapped columns held, as JSON"),
        ),
        bulk=True,
    ),
)
