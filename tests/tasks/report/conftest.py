import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from browsing import chromium
from pipeline import run, tables, write_village

from emsplan.data.parquet import Tables, write_table
from emsplan.data.privacy import ReportTables
from emsplan.tasks.report.page import render_report

WEST, MIDDLE, EAST = "<script>alert(1)</script>", "=1+1 `x`", "ایستگاه مرکزی"
PLAN = "<img src=x onerror=alert(2)> طرح"


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The village with awkward names, and all its vehicles in the east, though most calls are in the west."""
    folder = write_village(tmp_path_factory.mktemp("report"), (WEST, MIDDLE, EAST))
    pd.read_csv(folder / "sites.csv").assign(now=[0, 0, 4], lat=50.06).to_csv(
        folder / "sites.csv", index=False
    )
    plans = (
        f'plans={{"{PLAN}"={{model="search", fleet_range=1}}, mine={{model="fixed"}},'
        ' cover={model="mclp", stations=1, sweep={stations=[1, 2], radius_min=[3, 5]}},'
        ' share={model="group_allocation"}, front={model="robust_coverage", points=2},'
        ' never={model="lscp", radius_min=1}}'
    )
    version = run(
        folder,
        plans,
        "sites.current='now'",
        "evaluate={holdout_days=2, replications=2}",
        "costs.vehicle_hour=90",
        f"name='{WEST}'",
    )
    return SimpleNamespace(
        version=version, tables=tables(version), west=WEST, middle=MIDDLE, east=EAST, plan=PLAN
    )


@pytest.fixture
def altered(town, tmp_path):
    """The town's tables and manifest, with some tables replaced, or given other values in some columns."""

    def alter(manifest=None, **changes):
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        for name, change in changes.items():
            rows = town.tables.frame(name).assign(**change) if isinstance(change, dict) else change
            write_table(name, pd.DataFrame(rows), folder / f"{name}.parquet")
        manifest = town.version.manifest() | (manifest or {})
        files = town.tables.files | Tables.in_folders(folder).files
        return ReportTables(Tables(files), manifest["config"]), manifest

    return alter


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a version's report, or one made from tables. Any console message, dialog or request fails the test."""
    page, trouble = browser.new_page(offline=True, viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def open_report(source):
        if isinstance(source, tuple):
            (path := tmp_path / "report.html").write_text(render_report(*source), encoding="utf-8")
        else:
            path = source.folder / "report.html"
        page.goto(path.as_uri())
        assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert not {"nan", "None", "inf", "null"} & set(page.text_content("body").replace(",", " ").split())
        return page

    yield open_report
    page.close()
    assert trouble == []
