"""A team's own Great Expectations suites, run on the whole of a table; and ours, written out to start from."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ..display import shortened
from ..errors import InputError
from ..output import Output, SourceFile
from ..parquet import Tables
from ..schema import TABLES
from ..text import some_of, suggest
from .expectations import configured, import_gx, results_of, suite_of
from .gates import failed_gate

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")
_REMEDY = "`emsplan export --format suites` writes some to start from."


def run_suites(table: str, files: list[SourceFile], tables: Tables) -> Output:
    """A broken expectation fails the gate, unless its severity is `warning` or `info`."""
    frame, rows = tables.frame(table), []
    broken: dict[bool, list[str]] = {True: [], False: []}
    for file in files:
        entries, parameters = _read(file)
        expectations = [_expectation(file, entry, frame) for entry in entries]
        for entry, result in zip(entries, _results(file, expectations, frame, parameters), strict=True):
            rows.append(row := _row(table, file, entry, result))
            if not row["success"]:
                is_critical = entry.get("severity") not in ("warning", "info")
                broken[is_critical].append(f"{file.name}, on {table}: {row['detail']} ({_found(result)})")
    if broken[True]:
        raise failed_gate(f"{some_of(broken[True])}.")
    sources = [record for file in files for record in file.records("quality.suites")]
    warnings = [
        f"An expectation does not hold: {json.dumps(text, ensure_ascii=False)}." for text in broken[False]
    ]
    return Output({"quality": pd.DataFrame(rows), "source_files": pd.DataFrame(sources)}, warnings)


def _read(file: SourceFile) -> tuple[list[dict[str, Any]], dict[str, Any] | None]:
    """Its expectations and parameters. Great Expectations 0.x wrote `expectation_type` for `type`."""
    try:
        suite = json.loads(file.path.read_bytes())
        entries = [
            {"type": entry.get("type") or entry["expectation_type"], "kwargs": dict(entry["kwargs"])}
            | {key: entry[key] for key in ("severity", "description") if entry.get(key)}
            for entry in suite["expectations"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{file.name} is not a Great Expectations suite in JSON. {_REMEDY}") from None
    if not entries:
        raise InputError(f"{file.name} has no expectations. {_REMEDY}")
    return entries, suite.get("suite_parameters")


def _columns(entry: dict[str, Any]) -> list[str]:
    named = (entry["kwargs"][key] for key in _COLUMN_KEYS if key in entry["kwargs"])
    return [str(name) for names in named for name in (names if isinstance(names, list) else [names])]


def _expectation(file: SourceFile, entry: dict[str, Any], frame: pd.DataFrame) -> Any:
    for name in _columns(entry):
        if name not in frame:
            raise InputError(
                f'{file.name} checks the column "{name}", which the stored table lacks. {suggest(name, frame.columns)}'
            )
    try:
        return configured(entry["type"], entry["kwargs"]).to_domain_obj()
    except Exception as error:  # Great Expectations has no one type for these.
        raise InputError(f"{file.name}: {entry['type']} cannot be used: {_in_one_line(error)}") from None


def _results(file: SourceFile, expectations: list[Any], frame: pd.DataFrame, parameters: Any) -> list[Any]:
    try:
        results = results_of(expectations, frame, parameters)
    except Exception as error:
        raise InputError(f"{file.name} cannot be run: {_in_one_line(error)}") from None
    for result in results:
        # An expectation's own error is at the top, and that of one of its metrics a level down.
        for info in (result.exception_info, *result.exception_info.values()):
            if hasattr(info, "get") and info.get("raised_exception"):
                cause = _in_one_line(info["exception_message"])
                raise InputError(f"{file.name}: {result.expectation_config.type} cannot be run: {cause}")
    return results


def _in_one_line(error: object) -> str:
    return shortened(" ".join(str(error).split()), 300)


def _row(table: str, file: SourceFile, entry: dict[str, Any], result: Any) -> dict[str, Any]:
    arguments = ", ".join(f"{key}={shortened(str(value), 40)}" for key, value in entry["kwargs"].items())
    return {
        "table_name": table,
        "expectation": entry["type"],
        "column_name": ", ".join(_columns(entry)) or None,
        "success": bool(result.success),
        "unexpected_count": result.result.get("unexpected_count") or 0,
        "detail": entry.get("description") or f"{entry['type']}({arguments})",
        "suite": file.name,
        "configuration": json.dumps(entry, ensure_ascii=False),
    }


def _found(result: Any) -> str:
    """Never a value of a row, because the message may be sent on."""
    if (count := result.result.get("unexpected_count")) is not None:
        return f"{count:,} rows break it"
    kind, value = result.expectation_config.type, result.result.get("observed_value")
    is_summary = any(word in kind for word in ("count", "mean", "median", "stdev", "sum", "proportion"))
    return f"it is {value:g}" if is_summary and isinstance(value, int | float) else "it does not hold"


def write_suites(tables: Tables, folder: Path) -> None:
    """Without the checks against lists of ids, which would go stale."""
    gx = import_gx()
    for name, table in TABLES.items():
        if not tables.rows(name) or name in ("quality", "warnings"):
            continue
        expectations = [configured(kind, arguments) for kind, arguments, _ in suite_of(table, {})]
        if len(table.key) == 1:
            expectations.append(configured("expect_column_values_to_be_unique", {"column": table.key[0]}))
        elif table.key:
            expectations.append(
                configured("expect_compound_columns_to_be_unique", {"column_list": table.key})
            )
        if expectations:
            suite = gx.ExpectationSuite(name, expectations).to_json_dict()
            (folder / f"{name}.json").write_text(json.dumps(suite, indent=1) + "\n", encoding="utf-8")
