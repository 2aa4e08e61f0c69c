"""Writing small input files, and ingesting them as the pipeline does."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pyarrow.parquet as pq

from emsplan.data import ingest
from emsplan.data.config.project import Config
from emsplan.data.fetching.sources import resolve
from emsplan.data.parquet import arrow_schema, to_arrow

PROVENANCE = ["source_file", "source_row"]


def write(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def files(folder, paths):
    return resolve(paths, key="path", base=folder, cache=folder / "cache", download=Config().download)


def collect(output):
    """The output's tables as attributes, after checking their schemas and the account of rows."""
    tables = {}
    for name, table in output.tables.items():
        table = pq.read_table(table) if isinstance(table, Path) else to_arrow(name, table)
        assert table.schema == arrow_schema(name)
        tables[name] = table.to_pandas()
    counts = tables["source_files"].filter(like="rows_").dropna()
    assert (counts >= 0).all(axis=None)
    parts = counts[["rows_kept", "rows_filtered", "rows_duplicate", "rows_quarantined"]]
    assert parts.sum(axis=1).tolist() == counts["rows_read"].tolist()
    assert (tables["quarantine"]["action"] == "quarantined").sum() == counts["rows_quarantined"].sum()
    rows = {name.removeprefix("rows_"): column.tolist() for name, column in counts.items()}
    return SimpleNamespace(**tables, rows=SimpleNamespace(**rows), warnings=" ".join(output.warnings))


def read_zones(folder, path, **keys):
    config = Config(zones={"path": path, **keys}, travel={"site_zone": "matrix.csv"})
    table = config.zones.population_table
    return collect(
        ingest.ingest_zones(config, files(folder, path), files(folder, table.path) if table else [])
    )


def read_sites(folder, path, **keys):
    return collect(ingest.ingest_sites(Config(sites={"path": path, **keys}), files(folder, path)))


def read_calls(folder, path, columns, zones=None, timezone="America/Los_Angeles", **keys):
    keys |= {"timezone": keys.pop("log_timezone", None)}
    config = Config(timezone=timezone, calls={"path": path, "columns": columns, **keys})
    with tempfile.TemporaryDirectory() as work:
        result = collect(ingest.ingest_calls(config, files(folder, path), zones, Path(work)))
    assert result.calls["call_id"].is_unique
    assert result.calls["vehicles"].sum() == len(result.responses)
    assert len(result.responses[PROVENANCE].drop_duplicates()) == sum(result.rows.kept)
    return result


def assert_same(one, other, **options):
    """Equal but for the file's name."""
    pd.testing.assert_frame_equal(
        one.drop(columns="source_file"), other.drop(columns="source_file"), **options
    )


def minutes(table, start, end):
    return (table[end] - table[start]).dt.total_seconds() / 60
