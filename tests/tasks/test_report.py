import json
import shutil

import pytest
from pipeline import run
from playwright.sync_api import sync_playwright

from emsplan.data.demo.project import write_demo

NAMES = ("<script>alert(1)</script>", "=1+1", "ایستگاه مرکزی")
PLAN = "<img src=x onerror=alert(2)> $x^$ طرح"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a version's report; the test fails on any console message, dialog or request."""
    page, trouble = browser.new_page(offline=True), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def open_report(version):
        page.goto((version.folder / "report.html").as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
        assert not {"nan", "None", "inf"} & set(page.inner_text("body").replace(",", " ").split())
        return page

    yield open_report
    assert trouble == []


def test_a_full_report_shows_users_names_as_text(visit, tmp_path):
    write_demo(tmp_path)
    sites = (tmp_path / "sites.csv").read_text()
    for number, name in zip((1, 3, 4), NAMES, strict=True):
        sites = sites.replace(f"Station 0{number}", name)
    (tmp_path / "sites.csv").write_text(sites, encoding="utf-8")
    plans = (
        f'plans={{"{PLAN}"={{model="mclp", stations=6, required_sites={json.dumps(NAMES)}, sweep={{stations=[3, 4]}}}},'
        ' posts={model="compliance_table"}, front={model="robust_coverage", points=2}}'
    )
    page = visit(run(tmp_path, plans, "evaluate.replications=1", f"name='{NAMES[0]}'"))
    text = page.inner_text("body")
    assert all(name in text for name in (*NAMES, PLAN, "© OpenStreetMap contributors"))
    assert page.locator("script, img[src=x]").count() == 0
    assert "does best" in page.inner_text(".headline")
    assert page.locator("svg.map").count() == 5
    assert page.locator("h2").all_inner_texts() == [
        "Maps",
        "Comparison by simulation",
        "The plans",
        "Compliance table",
        "Pareto front",
        "Sensitivity",
        "Estimates and distributions",
        "Backtest",
        "Data quality",
        "Provenance",
    ]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_bare_project_leaves_out_what_it_lacks(visit, village):
    (village / "zones.csv").write_text("zone\nz0\nz1\nz2\nz3\nz4\n")
    (village / "emsplan.toml").write_text(
        'zones = {path = "zones.csv", id = "zone"}\ntravel.site_zone = "site_zone.csv"\n'
        'plans = {few = {model = "lscp"}, none = {model = "lscp", radius_min = 1}}\n'
    )
    page = visit(run(village))
    headings = ["The plans", "Estimates and distributions", "Data quality", "Provenance"]
    assert page.locator("h2").all_inner_texts() == headings
    assert "Plan none, infeasible" in page.inner_text("#warnings")
