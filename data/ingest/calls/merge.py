"""Merging the staged rows of all files into calls and responses, in DuckDB.

Most calls have one row and pass straight through. Only rows that share a call id go through the window
functions, which decide between a second unit, a repeat, a revision and a reused id.
"""

from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from ...parquet import arrow_schema
from ...readers.values.times import HOUR
from .sequence import MOMENTS

_SAME_CALL_WITHIN = 6 * HOUR
"""Rows with one id, received further apart than this, are different calls: some systems restart their ids."""
_MOST_UNITS = 60
_ROW_GROUP = 250_000
_LATER = ", ".join(MOMENTS[1:])

_SHARED = f"""
CREATE TABLE shared_keys AS SELECT call_key FROM usable GROUP BY ALL HAVING count(*) > 1;

CREATE TABLE shared AS
WITH gaps AS (
    SELECT *, ltrim(call_id, '0') AS bare_id, upper(ltrim(unit_id, '0')) AS unit,
        hash(unit, received, {_LATER}, hospital_id, station, priority, advanced, zone_id) AS content,
        received - lag(received) OVER (PARTITION BY bare_id ORDER BY received) > {_SAME_CALL_WITHIN} AS restarts
    FROM usable SEMI JOIN shared_keys USING (call_key)
), numbered AS (
    SELECT *,
        count(*) FILTER (restarts) OVER (PARTITION BY bare_id ORDER BY received) AS reuse,
        -- With no ids at all, like rows in one file are separate calls, and pair off with another file's.
        CASE WHEN anonymous AND unit IS NULL
            THEN row_number() OVER (PARTITION BY bare_id, file, unit ORDER BY source_row) ELSE 1 END AS twin
    FROM gaps
), named AS (
    SELECT * REPLACE (
        min(call_id) OVER call
            || CASE WHEN twin > 1 THEN '-' || twin ELSE '' END
            || CASE WHEN reuse > 0 THEN '@' || (min(received) OVER call // 1000000) ELSE '' END AS call_id),
        max(file) OVER call AS last_file,
        count(unit) OVER call AS named_units
    FROM numbered WINDOW call AS (PARTITION BY bare_id, reuse, twin)
)
SELECT *,
    row_number() OVER (
        PARTITION BY call_id, unit, CASE WHEN unit IS NULL THEN content END ORDER BY file DESC, source_row DESC
    ) = 1
    -- A row that names no unit cannot be matched: the call's last file speaks for it.
    AND (unit IS NOT NULL OR (file = last_file AND (named_units = 0 OR coalesce({_LATER}) IS NOT NULL)))
    AS stands
FROM named;

CREATE VIEW standing AS
SELECT file, source_row, call_id, unit_id, received, {_LATER}, hospital_id, station, priority, advanced,
    lon, lat, zone_id, blanks, 1 AS vehicles, on_scene AS first_on_scene, true AS leads
FROM usable ANTI JOIN shared_keys USING (call_key)
UNION ALL
SELECT file, source_row, call_id, unit_id, min(received) OVER call, {_LATER}, hospital_id, station, priority,
    bool_or(advanced) OVER call, lon, lat, zone_id, blanks, count(*) OVER call, min(on_scene) OVER call,
    row_number() OVER (PARTITION BY call_id ORDER BY file DESC, received, unit_id, source_row) = 1
FROM shared WHERE stands WINDOW call AS (PARTITION BY call_id);
"""

_REPLACED = """
SELECT file, count(*), count(*) FILTER (revised) FROM (
    SELECT file, source_row, bool_or(stands) AS stands, bool_or(NOT repeated) AS revised
    FROM (SELECT *, bool_or(stands) OVER (PARTITION BY call_id, content) AS repeated
          FROM (SELECT file, source_row, call_id, content, stands FROM shared))
    GROUP BY ALL
) WHERE NOT stands GROUP BY ALL
"""


def merge(database: duckdb.DuckDBPyConnection) -> list[tuple[int, int, int]]:
    """Define `standing` from `usable`. Gives, by file, its replaced rows and the revised among them."""
    database.execute(_SHARED)
    return database.execute(_REPLACED).fetchall()


def merge_warnings(database: duckdb.DuckDBPyConnection) -> list[str]:
    reused, unnamed, largest = database.execute(
        f"""SELECT count(DISTINCT call_id) FILTER (reuse > 0),
            count(*) FILTER (unit IS NULL) - count(DISTINCT call_id) FILTER (unit IS NULL),
            count(DISTINCT call_id) FILTER (named_units > {_MOST_UNITS} * (last_file + 1))
        FROM shared WHERE stands"""
    ).fetchall()[0]
    messages = (
        (
            largest,
            f"calls have over {_MOST_UNITS} units each. Check that calls.columns.call_id names one call.",
        ),
        (
            reused,
            "calls reuse the id of a call at least 6 hours earlier. They are separate, with `@` and the time added.",
        ),
        (
            unnamed,
            "rows repeat a call id with other values and no unit. Each counts as another vehicle; if they "
            "are not, set calls.columns.unit_id or calls.keep.",
        ),
    )
    return [f"calls: {count:,} {message}" for count, message in messages if count]


def write_tables(database: duckdb.DuckDBPyConnection, file_names: list[str], folder: Path) -> dict[str, Path]:
    """Write `calls` and `responses` from one sorted pass, in row groups of a fixed size."""
    paths = {name: folder / f"{name}.parquet" for name in ("calls", "responses")}
    query = """SELECT * EXCLUDE (blanks) RENAME (station AS station_id) FROM standing
        ORDER BY received, call_id, unit_id, file, source_row"""
    with writer("calls", paths["calls"]) as calls, writer("responses", paths["responses"]) as responses:
        for batch in database.sql(query).to_arrow_reader(_ROW_GROUP):
            rows = batch.rename_columns(
                [f"{name}_at" if name in MOMENTS else name for name in batch.schema.names]
            )
            rows = rows.append_column("source_file", pa.array(file_names).take(batch["file"]))
            responses.write_batch(rows.select(responses.schema.names).cast(responses.schema))
            rows = rows.drop_columns("on_scene_at").append_column("on_scene_at", batch["first_on_scene"])
            calls.write_batch(rows.select(calls.schema.names).filter(batch["leads"]).cast(calls.schema))
    return paths


def writer(name: str, path: Path) -> pq.ParquetWriter:
    """Deltas suit sorted times, and are much quicker to write than dictionaries of values that never repeat."""
    schema = arrow_schema(name)
    counting = [
        field.name for field in schema if pa.types.is_timestamp(field.type) or field.name == "source_row"
    ]
    repeating = [field.name for field in schema if field.type == pa.string() and field.name != "call_id"]
    encodings = dict.fromkeys(counting, "DELTA_BINARY_PACKED")
    return pq.ParquetWriter(
        path, schema, compression="zstd", use_dictionary=repeating, column_encoding=encodings
    )
