"""Great Expectations suites, generated from the table registry."""

import os
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..database import connect, identifier
from ..parquet import Tables
from ..schema import TABLES
from ..schema.table import Table
from ..store.query import scan

REFERENCES = {"zone_id": "zones", "site_id": "sites"}
_BATCH_ROWS = 500_000
# A Great Expectations context is process-wide, and not safe to share between threads.
_LOCK = threading.Lock()


def validate(tables: Tables, *, skip: tuple[str, ...] = ()) -> pd.DataFrame:
    """The rows of `quality` for every table present but those to `skip`, which only supply known ids."""
    present = {column: name for column, name in REFERENCES.items() if tables.files.get(name)}
    places = {column: tables.arrow(name, [column])[column].to_pylist() for column, name in present.items()}
    names = [name for name in tables.files if tables.rows(name) and name not in skip]
    rows = [row for name in names for row in check_table(TABLES[name], tables, places)]
    return pd.DataFrame(rows)


def check_table(table: Table, tables: Tables, places: dict[str, list[str]]) -> list[dict[str, Any]]:
    """Run the table's suite in batches, so that memory does not grow with the log."""
    suite = list(suite_of(table, places))
    columns = sorted({expectation["column"] for _, expectation, _ in suite})
    unexpected = np.zeros(len(suite), dtype=int)
    if suite and any(_run(suite, _extremes(table, tables, suite))):
        for batch in tables.batches(table.name, columns, _BATCH_ROWS):
            unexpected += _run(suite, batch.to_pandas())
    if table.key:
        unique = ("expect_column_values_to_be_unique", {"column": ", ".join(table.key)}, "unique")
        keys = pd.DataFrame({unique[1]["column"]: _suspect_keys(table, tables)})
        suite, unexpected = [*suite, unique], np.append(unexpected, _run([unique], keys))
    return [
        {
            "table_name": table.name,
            "expectation": kind,
            "column_name": arguments["column"],
            "success": bool(count == 0),
            "unexpected_count": int(count),
            "detail": detail,
        }
        for (kind, arguments, detail), count in zip(suite, unexpected, strict=True)
    ]


def suite_of(table: Table, places: dict[str, list[str]]) -> Iterator[tuple[str, dict[str, Any], str]]:
    for column in table.columns:
        on = {"column": column.name}
        if column.required:
            yield "expect_column_values_to_not_be_null", on, "never null"
        if column.low is not None or column.high is not None:
            # An open end is closed at the largest float, so that infinity fails too.
            largest = float(np.finfo(float).max)
            lowest = -largest if column.low is None else column.low
            ends = {"min_value": lowest, "max_value": column.high or largest}
            detail = (
                f"at least {column.low:g}" if column.high is None else f"{column.low:g} to {column.high:g}"
            )
            yield "expect_column_values_to_be_between", on | ends, detail
        if column.values:
            allowed = {"value_set": column.values}
            yield "expect_column_values_to_be_in_set", on | allowed, ", ".join(column.values)
        elif column.name in places and table.name != REFERENCES[column.name]:
            known = {"value_set": places[column.name]}
            yield "expect_column_values_to_be_in_set", on | known, f"listed in {REFERENCES[column.name]}"


def _extremes(table: Table, tables: Tables, suite: list[tuple[str, dict[str, Any], str]]) -> pd.DataFrame:
    """A few values that pass the suite exactly if all do: each column's least, greatest and any null, or its
    distinct values. Only a table that fails need then be counted row by row."""
    listed = {arguments["column"] for _, arguments, _ in suite if "value_set" in arguments}
    bounded = {arguments["column"] for _, arguments, _ in suite if "min_value" in arguments}
    found: dict[str, list[Any]] = {arguments["column"]: [] for _, arguments, _ in suite}
    for batch in tables.batches(table.name, list(found), _BATCH_ROWS):
        for name, values in found.items():
            cells = batch[name]
            if name in listed:
                values += pc.unique(cells).to_pylist()
            else:
                values += pc.min_max(cells).as_py().values() if name in bounded else cells[:1].to_pylist()
            if pc.any(pc.is_null(cells, nan_is_null=True)).as_py():
                values.append(None)
    size = max(map(len, found.values()))
    return pd.DataFrame({name: values + values[:1] * (size - len(values)) for name, values in found.items()})


def _suspect_keys(table: Table, tables: Tables) -> np.ndarray:
    """An integer for each row's key, or just one row's if the keys' hashes already show that all differ."""
    with connect() as database:
        sql = f"SELECT hash({', '.join(map(identifier, table.key))}) AS key FROM {scan(*tables.files[table.name])}"
        hashes = np.sort(database.sql(sql).fetchnumpy()["key"])
    if (hashes[1:] != hashes[:-1]).all():
        return np.zeros(1, np.int64)
    codes = np.zeros(len(hashes), dtype=np.int64)
    for column in tables.arrow(table.name, list(table.key)).columns:
        encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
    return codes


def warm_up() -> None:
    """Import Great Expectations now, while there is time to spare."""
    _batch_definition()


def import_gx() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations  # Takes seconds, which a run with nothing to check should not pay.

    return great_expectations


@cache
def _batch_definition() -> Any:
    gx = import_gx()
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.execution_engine import pandas_execution_engine

    # It would fingerprint every batch, which takes as long as the checks and is never read.
    pandas_execution_engine.HASH_THRESHOLD = 0
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("emsplan").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("batch")


def results_of(
    expectations: list[Any], frame: pd.DataFrame, parameters: dict[str, Any] | None = None
) -> list[Any]:
    """Great Expectations' result for each expectation, in their order."""
    with _LOCK:
        batch = _batch_definition().get_batch({"dataframe": frame})
        from great_expectations import ExpectationSuite

        for position, expectation in enumerate(expectations):
            expectation.meta = {"position": position}
        suite = ExpectationSuite("table", expectations)
        results = batch.validate(suite, result_format="BASIC", expectation_parameters=parameters).results
    return sorted(results, key=lambda result: result.expectation_config.meta["position"])


def configured(kind: str, arguments: dict[str, Any], **more: Any) -> Any:
    with _LOCK:  # Two threads that import it at once can deadlock.
        import_gx()
        from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
    return ExpectationConfiguration(kind, arguments, **more)


def _run(suite: list[tuple[str, dict[str, Any], str]], frame: pd.DataFrame) -> list[int]:
    """How many rows break each expectation."""
    results = results_of([configured(kind, arguments) for kind, arguments, _ in suite], frame)
    # An expectation that could not run has no count: it fails for every row.
    return [result.result.get("unexpected_count", len(frame)) for result in results]
