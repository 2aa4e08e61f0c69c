"""Great Expectations suites, generated from the table registry."""

import os
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..parquet import Tables
from ..schema import TABLES
from ..schema.table import Table

_REFERENCES = {"zone_id": "zones", "site_id": "sites"}
_BATCH_ROWS = 500_000
# A Great Expectations context is process-wide, and not safe to share between threads.
_LOCK = threading.Lock()


def validate(tables: Tables, *, skip: tuple[str, ...] = ()) -> pd.DataFrame:
    """The rows of `quality` for every table present but those to `skip`, which only supply known ids."""
    places = {
        column: tables.arrow(name, [column])[column].to_pylist()
        for column, name in _REFERENCES.items()
        if tables.files.get(name)
    }
    names = [name for name in tables.files if tables.rows(name) and name not in skip]
    rows = [row for name in names for row in check_table(TABLES[name], tables, places)]
    return pd.DataFrame(rows)


def check_table(table: Table, tables: Tables, places: dict[str, list[str]]) -> list[dict[str, Any]]:
    """Run the table's suite in batches, so that memory does not grow with the log."""
    suite = list(_suite(table, places))
    columns = sorted({expectation["column"] for _, expectation, _ in suite})
    unexpected = np.zeros(len(suite), dtype=int)
    for batch in tables.batches(table.name, columns, _BATCH_ROWS) if suite else ():
        unexpected += _run(suite, batch.to_pandas())
    if table.key:
        unique = ("expect_column_values_to_be_unique", {"column": ", ".join(table.key)}, "unique")
        keys = pd.DataFrame({unique[1]["column"]: _key_codes(tables.arrow(table.name, list(table.key)))})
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


def _suite(table: Table, places: dict[str, list[str]]) -> Iterator[tuple[str, dict[str, Any], str]]:
    for column in table.columns:
        on = {"column": column.name}
        if column.required:
            yield "expect_column_values_to_not_be_null", on, "never null"
        if column.low is not None or column.high is not None:
            # An open end is closed at the largest float, so that infinity fails too.
            largest = float(np.finfo(float).max)
            ends = {
                "min_value": -largest if column.low is None else column.low,
                "max_value": column.high or largest,
            }
            detail = (
                f"at least {column.low:g}" if column.high is None else f"{column.low:g} to {column.high:g}"
            )
            yield "expect_column_values_to_be_between", on | ends, detail
        if column.values:
            yield (
                "expect_column_values_to_be_in_set",
                on | {"value_set": column.values},
                ", ".join(column.values),
            )
        elif column.name in places and table.name != _REFERENCES[column.name]:
            known = {"value_set": places[column.name]}
            yield "expect_column_values_to_be_in_set", on | known, f"listed in {_REFERENCES[column.name]}"


def _key_codes(keys: pa.Table) -> np.ndarray:
    """One integer for each distinct key: far lighter to check than millions of strings."""
    codes = np.zeros(len(keys), dtype=np.int64)
    for column in keys.columns:
        encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
    return codes


def warm_up() -> None:
    """Import Great Expectations now, while there is time to spare."""
    _batch_definition()


@cache
def _batch_definition() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # Takes seconds, which a run with nothing to check should not pay.
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.execution_engine import pandas_execution_engine

    # It would fingerprint every batch, which takes as long as the checks and is never read.
    pandas_execution_engine.HASH_THRESHOLD = 0
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("emsplan").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("batch")


def _run(suite: list[tuple[str, dict[str, Any], str]], frame: pd.DataFrame) -> list[int]:
    """How many rows break each expectation."""
    with _LOCK:
        batch = _batch_definition().get_batch({"dataframe": frame})
        from great_expectations import ExpectationSuite
        from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

        expectations = [
            ExpectationConfiguration(kind, arguments, meta={"position": position})
            for position, (kind, arguments, _) in enumerate(suite)
        ]
        results = batch.validate(ExpectationSuite("table", expectations), result_format="BASIC").results
    # An expectation that could not run has no count: it fails for every row.
    counts = {
        result.expectation_config.meta["position"]: result.result.get("unexpected_count", len(frame))
        for result in results
    }
    return [counts[position] for position in range(len(suite))]
