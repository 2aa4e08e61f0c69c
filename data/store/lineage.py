"""From a table back to the files and rows that it came from."""

from typing import Any

from ..errors import InputError
from ..schema import TABLES
from ..text import suggest
from .layout import Version
from .query import Rows, query


def table_lineage(version: Version, table: str) -> Rows:
    """The table, every table that it was made from, nearest first, and then the source files."""
    manifest = version.manifest()
    tables, steps = manifest["tables"], manifest["steps"]
    if table not in tables and table in TABLES:
        raise InputError(f"{version.name} is from a release that had no table `{table}`.")
    if table not in tables:
        raise InputError(f"{version.name} has no table `{table}`. {suggest(table, tables)}")
    # Steps are followed rather than tables, since several steps can write to one table.
    visits = [(step, table, 0) for step in tables[table]["steps"]]
    found: dict[tuple[str, str], dict[str, Any]] = {("table", table): {"depth": 0, **tables[table]}}
    seen = {step for step, _, _ in visits}
    for step, written, depth in visits:
        for source in manifest["inputs"]:
            if source["step"] == step:
                entry = {"depth": depth + 1, "feeds": written, "rows": source["rows_read"], **source}
                found.setdefault(("file", source["source_file"]), entry)
        for parent, names in steps[step]["reads"].items():
            for name in (name for name in names if name in tables):
                found.setdefault(("table", name), {"depth": depth + 1, "feeds": written, **tables[name]})
            if parent not in seen:
                seen.add(parent)
                visits.append((parent, names[0] if names[0] in tables else written, depth + 1))
    records = [{"kind": kind, "name": name, **entry} for (kind, name), entry in found.items()]
    records.sort(key=lambda record: (record["kind"] == "file", record["depth"]))
    queried = any(record.get("query") for record in records)
    return Rows.of(["kind", "name", "feeds", "depth", "rows", "sha256", *["query"] * queried], records)


def zone_lineage(version: Version, zone_id: str) -> Rows:
    """The source rows behind a zone's call rate: its calls on the planning days, else the zone's own row."""
    zones = [row[0] for row in query(version, "SELECT zone_id FROM zones").values]
    if zone_id not in zones:
        raise InputError(f"{version.name} has no zone `{zone_id}`. {suggest(zone_id, zones)}")
    calls = """
        SELECT c.zone_id, c.call_id, c.received_at, c.source_file, c.source_row, f.sha256, c.row_id
        FROM calls c
        JOIN daily_volumes d ON d.day = CAST(timezone($2, c.received_at) AS DATE) AND NOT d.held_out
        JOIN demand_rates r ON r.zone_id = c.zone_id AND r.calls IS NOT NULL
        LEFT JOIN source_files f ON f.input = 'calls' AND f.source_file = c.source_file
        WHERE c.zone_id = $1
        UNION ALL BY NAME
        SELECT z.zone_id, z.source_file, z.source_row, f.sha256
        FROM zones z
        JOIN demand_rates r ON r.zone_id = z.zone_id AND r.calls IS NULL
        LEFT JOIN source_files f ON f.input = 'zones' AND f.source_file = z.source_file
        WHERE z.zone_id = $1
        ORDER BY source_file, source_row
    """
    return query(version, calls, [zone_id, version.manifest()["config"]["timezone"] or "UTC"])
