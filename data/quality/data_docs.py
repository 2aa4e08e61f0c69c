"""A version's stored expectation results, as Great Expectations' Data Docs."""

import json
import re
import shutil
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..schema import TABLES
from ..store.layout import Version
from .expectations import REFERENCES, configured, import_gx, suite_of

# The logo's address carries an id and a time, so its host could tell when the pages are read.
_HOSTED_LOGO = re.compile(r"""https://great-expectations-web-assets[^"']*""")
# The styles that the pages load from the web override these, which a closed network is left with.
_PLAIN_STYLE = r"""<style>
nav { display: flex } .fa-check-circle:before { content: "\2713" } .fa-times:before { content: "\2717" }
</style>"""
_INDEX_TABS = '<div id="section-1-content-block-2"'


def write_data_docs(version: Version, folder: Path) -> None:
    gx = import_gx()
    from great_expectations.core import ExpectationSuiteValidationResult, RunIdentifier
    from great_expectations.data_context.types import resource_identifiers as identifiers

    by_suite: dict[str, list[Any]] = {}
    for row in version.tables().arrow("quality").to_pylist():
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
                "batch_spec": {"data_asset_name": table},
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
        site = Path(root, "gx/uncommitted/data_docs/local_site")
        _keep_local(site)
        _link_results(site, by_suite)
        shutil.copytree(site, folder, dirs_exist_ok=True)


def _keep_local(site: Path) -> None:
    for page in [*site.rglob("*.html"), *site.rglob("*.css")]:
        logo = "../" * len(page.parent.relative_to(site).parts) + "static/images/logo-long.png"
        text = _HOSTED_LOGO.sub(logo, page.read_text("utf-8"))
        page.write_text(text.replace("<head>", f"<head>{_PLAIN_STYLE}", 1), "utf-8")


def _link_results(site: Path, by_suite: dict[str, list[Any]]) -> None:
    """The index draws its tables with scripts from the web, and is empty without them."""
    broken = {name: sum(not row["success"] for row in rows) for name, rows in by_suite.items()}
    items = []
    for page in sorted((site / "validations").rglob("*.html"), key=lambda page: (-broken[page.stem], page)):
        link = f'<a href="{page.relative_to(site).as_posix()}">{page.stem}</a>'
        count = len(by_suite[page.stem])
        items.append(f"<li>{link}: {count - broken[page.stem]} of {count} hold</li>")
    links = f'<ul class="col-12" style="columns: 22em">{"".join(items)}</ul>'
    index = site / "index.html"
    index.write_text(index.read_text("utf-8").replace(_INDEX_TABS, links + _INDEX_TABS, 1), "utf-8")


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

    def found(row: dict[str, Any]) -> dict[str, Any]:
        if not (unexpected := row["unexpected_count"]):  # as for a mean, which no single row breaks
            return {"observed_value": "as expected" if row["success"] else "not as expected"}
        share = 100 * unexpected / max(count, 1)
        return {"element_count": count, "unexpected_count": unexpected, "unexpected_percent": share}

    return [ExpectationValidationResult(row["success"], expectation(row), found(row)) for row in rows]
