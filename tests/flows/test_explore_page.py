import json
import signal
import threading
import tomllib
from types import SimpleNamespace

import httpx
import pytest
from browsing import chromium
from explored_town import EMPTY, FORMULA, PERSIAN, SCRIPT, paste, write_town
from pipeline import AWKWARD, run, tables_for, write_village
from playwright.sync_api import expect

from emsplan.data.errors import InputError
from emsplan.flows.explore.app import listen, server_for
from emsplan.tasks.explore.explorer import Explorer

expect.set_options(timeout=30_000)


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def served(tmp_path_factory, start):
    """The real command. It must leave the store as it was, and stop quietly on Ctrl-C."""
    town = write_town(tmp_path_factory.mktemp("town"))
    store = tmp_path_factory.mktemp("store")
    run(town, store=store)
    before, process = stamps(store), start("explore", town, "--store", store, "--version", 1)
    try:
        url = process.stdout.readline().split()[-1]
        yield SimpleNamespace(url=url, town=town, port=httpx.URL(url).port)
    finally:
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors) == (0, "Open that address in a browser. Ctrl-C stops it.\n")
    assert stamps(store) == before


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Any script error, dialog, blocked resource or request to another address fails the test."""
    context, trouble = browser.new_context(permissions=["clipboard-read", "clipboard-write"]), []

    def open_page(url, width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: "422" in message.text or trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(url) or trouble.append(request.url))
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert trouble == []


def scores(page):
    """The table's last column, once the page has its answer."""
    page.wait_for_selector("main[aria-busy=false]")
    cells = page.eval_on_selector_all(
        "#scores td:last-child data", "all => all.map(d => [d.dataset.score, d.value])"
    )
    return {name: float(value) for name, value in cells}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.press("Enter")


def pin(page, site):
    return page.locator("#map").get_by_role("button", name=f"{site}: ")


def copied(page):
    scores(page)
    press(page, "Copy as config")
    expect(page.locator("#copied")).to_have_text("Copied to the clipboard.")
    press(page, "Done")
    return page.evaluate("navigator.clipboard.readText()")


def test_a_plan_made_on_the_map_gets_the_same_scores_from_a_run(served, visit):
    page = visit(served.url, 1280)
    today, colours = (
        scores(page),
        page.evaluate("document.querySelector('.leaflet-overlay-pane canvas').toDataURL()"),
    )
    assert set(page.locator("#map .name:visible").all_inner_texts()) == {FORMULA, SCRIPT, PERSIAN}
    pin(page, SCRIPT).drag_to(pin(page, PERSIAN))
    expect(page.locator("#verdict")).to_contain_text("faster (likely")
    moved = scores(page)
    assert moved["mean_response_min"] < today["mean_response_min"]
    page.wait_for_function(
        "old => document.querySelector('.leaflet-overlay-pane canvas').toDataURL() != old", arg=colours
    )
    page.click("#undo")
    assert scores(page) == today
    page.click("#redo")
    assert scores(page) == moved

    pin(page, SCRIPT).click()
    page.locator("#card").get_by_text("Move one").click()
    corner = pin(page, FORMULA).bounding_box()
    page.mouse.click(corner["x"] + 20, corner["y"] - 150)
    pin(page, "New station 1").click()
    page.get_by_label("The new station's name").fill('<img src=x> "Depot"')
    page.keyboard.press("Enter")
    expect(pin(page, '<img src=x> "Depot"')).to_be_visible()
    page.get_by_label("Number of calls").fill("120")
    page.get_by_label("Time at hospital").fill("15")
    page.get_by_label("Call handling").fill("-30")
    page.get_by_label("Turnout").fill("60")
    shown, config = scores(page), copied(page)
    assert tomllib.loads(config)["conditions"] == {
        "calls_factor": 1.2,
        "extra_hospital_min": 15,
        "extra_call_handling_min": -0.5,
        "extra_turnout_min": 1,
    }
    page.reload()
    assert scores(page) == shown

    paste(served.town, config)
    found = tables_for(served.town, only="what_if_2")
    (row,) = found.of_plan("plan_scores", "what_if_2").to_dict("records")
    assert len(shown) >= 6 and shown == {name: row[name] for name in shown}


def test_a_suggestion_can_be_taken_and_a_refused_change_is_taken_back(served, visit):
    page = visit(served.url, 768)
    today = scores(page)
    press(page, "Suggest the best next move")
    expect(page.locator("#suggestion")).to_contain_text(f"Move one vehicle from {SCRIPT} to {EMPTY}")
    press(page, "Make this move")
    better = scores(page)
    assert better["mean_response_min"] < today["mean_response_min"]
    pin(page, PERSIAN).drag_to(pin(page, FORMULA))
    expect(page.get_by_role("alert")).to_contain_text(f"{FORMULA} has room for only 1")
    assert scores(page) == better

    press(page, "New station")
    page.keyboard.press("Enter")
    assert scores(page)["vehicles"] == 5
    page.get_by_label("Start from").select_option(label="Plan “what_if”")
    assert tomllib.loads(copied(page)) == {
        "plans": {"what_if_2": {"model": "fixed", "vehicles": {"Mill": 4}}}
    }
    assert page.evaluate("document.documentElement.scrollWidth") == 768


def test_with_no_geometry_it_is_a_table_that_works_by_keyboard(tmp_path, visit):
    village = write_village(tmp_path, AWKWARD)
    for path in (village / "zones.csv", village / "sites.csv"):
        lines = path.read_text("utf-8").splitlines()
        path.write_text("".join(line.rsplit(",", 2)[0] + "\n" for line in lines), "utf-8")
    server = server_for(Explorer(run(village, only="base")))
    with listen(0) as listener:
        (thread := threading.Thread(target=server.run, args=([listener],), daemon=True)).start()
        page = visit(f"http://127.0.0.1:{listener.getsockname()[1]}/", 768)
        today = scores(page)
        expect(page.locator("#map")).to_be_hidden()
        press(page, f"Move all from {FORMULA}")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert scores(page)["mean_response_min"] > today["mean_response_min"] + 1
        expect(page.locator("#zones tbody tr").first).to_contain_text(" slower")
        press(page, f"Add a vehicle at {SCRIPT}")
        page.keyboard.press("Enter")  # The button is drawn again, and keeps the focus.
        assert tomllib.loads(copied(page))["plans"]["what_if"]["vehicles"] == {SCRIPT: 3, PERSIAN: 3}
        for _ in range(3):
            page.keyboard.press("Control+z")
        assert scores(page) == today
        assert page.evaluate("document.documentElement.scrollWidth") == 768
        server.should_exit = True
        thread.join()


GOOD = json.dumps({"vehicles": {"Mill": 1}})
POINTS = {f"p{number}": {"lon": 10, "lat": 50} for number in range(21)}
REQUESTS = {
    "good": ({}, GOOD, 200),
    "by name": ({"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}, GOOD, 200),
    "other host": ({"Host": "other.example:{port}"}, GOOD, 403),
    "other origin": ({"Origin": "http://other.example"}, GOOD, 403),
    "other port's origin": ({"Origin": "http://127.0.0.1:1"}, GOOD, 403),
    "hidden origin": ({"Origin": "null"}, GOOD, 403),
    "other site": ({"Sec-Fetch-Site": "cross-site"}, GOOD, 403),
    "a form": ({"Content-Type": "text/plain"}, GOOD, 415),
    "oversized": ({}, GOOD + " " * 300_000, 413),
    "oversized in chunks": ({}, [b" " * 100_000] * 3, 413),
    "cut short": ({}, GOOD[:-1], 422),
    "not UTF-8": ({}, b"\xff\xfe", 422),
    "deep": ({}, "[" * 100_000, 422),
    "half a character": ({}, '{"vehicles": {"\\ud800": 1}}', 422),
    "not a count": ({}, '{"vehicles": {"Mill": true}}', 422),
    "negative": ({}, '{"vehicles": {"Mill": -1}}', 422),
    "unknown key": ({}, GOOD[:-1] + ', "seed": 1}', 422),
    "not a number": ({}, GOOD[:-1] + ', "conditions": {"calls_factor": NaN}}', 422),
    "too many calls": ({}, GOOD[:-1] + ', "conditions": {"calls_factor": 1e9}}', 422),
    "too many sites": ({}, json.dumps({"vehicles": {"Mill": 1}, "new_sites": POINTS}), 422),
}


@pytest.fixture(scope="module")
def client(served):
    with httpx.Client(base_url=served.url, trust_env=False, timeout=60) as opened:
        yield opened


@pytest.mark.parametrize(("headers", "body", "status"), REQUESTS.values(), ids=REQUESTS)
def test_only_a_sound_request_from_the_page_is_answered(served, client, headers, body, status):
    headers = {name: value.format(port=served.port) for name, value in headers.items()}
    response = client.post("/api/score", content=body, headers={"Content-Type": "application/json"} | headers)
    assert response.status_code == status
    assert status == 200 or 0 < len(response.json()["detail"]) < 300


def test_it_serves_only_its_own_files_to_its_own_host(client):
    for path in ("/docs", "/openapi.json", "/static/..%2Fapp.py", "/static/leaflet-src.js"):
        assert client.get(path).status_code == 404
    for path in ("/", "/api/outline"):
        assert client.get(path, headers={"Host": "other.example"}).status_code == 403


def test_a_port_in_use_is_one_clear_error(served):
    with pytest.raises(InputError, match=f"port {served.port} cannot be used"):
        listen(served.port)
