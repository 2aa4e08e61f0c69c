"""A version's stored expectation results, as Great Expectations' Data Docs."""

import json
import shutil
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parquet import Tables
from ..schema import TABLES
from ..store.layout import Version
from .expectations import REFERENCES, configured, import_gx, suite_of


def write_data_docs(version: Version, folder: Path) -> None:
    gx = import_gx()
    from great_expectations.core import ExpectationSuiteValidationResult, RunIdentifier
    from great_expectations.data_context.types import resource_identifiers as identifiers

    by_suite: dict[str, list[Any]] = {}
    for row in Tables.in_folders(version.folder).arrow("quality").to_pylist():
        by_suite.setdefault(row["table_name"] + "-your-own" * bool(row["suite"]), []).append(row)
    if not by_suite:
        raise InputError(f"{version.name} holds no expectation results.")
    manifest = version.manifest()
    run = RunIdentifier(version.name, datetime.fromisoformat(manifest["created_at"]))
    with tempfile.TemporaryDirectory() as root:
        context = gx.get_context(mode="file", project_root_dir=root)
        for name, rows in by_suite.items():
            table = rows[0]["table_name"]
            results = _results(table, rows, manifest["tables"][table]["rows"])
            passed = sum(row["success"] for row in rows)
            statistics = {
                "evaluated_expectations": len(rows),
                "successful_expectations": passed,
                "unsuccessful_expectations": len(rows) - passed,
                "success_percent": 100 * passed / len(rows),
            }
            meta = {
                "great_expectations_version": manifest["libraries"]["great-expectations"],
                "run_id": run,
                "active_batch_definition": {"data_asset_name": table},
            }
            context.suites.add(gx.ExpectationSuite(name, [result.expectation_config for result in results]))
            key = identifiers.ValidationResultIdentifier(
                identifiers.ExpectationSuiteIdentifier(name), run, name
            )
            context.validation_results_store.set(
                key,
                ExpectationSuiteValidationResult(passed == len(rows), results, name, None, statistics, meta),
            )
        context.build_data_docs()
        shutil.copytree(Path(root, "gx/uncommitted/data_docs/local_site"), folder, dirs_exist_ok=True)


def _results(name: str, rows: list[Any], count: int) -> list[Any]:
    from great_expectations.core import ExpectationValidationResult

    # Lists of ids would be long, and are the user's text, so the page names their table.
    named = {column: [f"the ids of {table}"] for column, table in REFERENCES.items()}
    given = {(kind, arguments["column"]): arguments for kind, arguments, _ in suite_of(TABLES[name], named)}

    def expectation(row: dict[str, Any]) -> Any:
        if row["suite"]:
            own = json.loads(row["configuration"])
            return configured(own["type"], own["kwargs"], description=own.get("description"))
        arguments = given.get((row["expectation"], row["column_name"]), {"column": row["column_name"]})
        return configured(row["expectation"], arguments, description=f"Should be: {row['detail']}.")

    return [
        ExpectationValidationResult(
            row["success"],
            expectation(row),
            {
                "element_count": count,
                "unexpected_count": row["unexpected_count"],
                "unexpected_percent": 100 * row["unexpected_count"] / max(count, 1),
            },
        )
        for row in rows
    ]
