"""The report in a real browser."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from pipeline import run

from emsplan.tasks.report.page import render_report

BOXES = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"
PROSE = """() => {
    const copy = document.body.cloneNode(true);
    copy.querySelectorAll('code, bdi, title').forEach(node => node.remove());
    return copy.textContent;
}"""


def text_of(page, selector):
    return " ".join(page.inner_text(selector).split())


def boxes(page, selector):
    found = page.eval_on_selector_all(selector, BOXES)
    return [shapely.box(box["left"], box["top"], box["right"], box["bottom"]) for box in found]


def pages_of_the_answer(page, paper):
    page.evaluate("document.querySelectorAll('main, footer').forEach(node => node.remove())")
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))


def with_layout(town, **layout):
    stored = json.loads(town.tables.frame("recommendation")["deployment"][0])
    return json.dumps(stored | {"layout": stored["layout"] | layout})


def test_the_first_screen_says_what_to_do_and_how_sure_it_is(visit, town):
    page = visit(town.version)
    assert f"from {town.east} to a new station at {town.west}" in text_of(page, "h1")
    assert "confidence" in text_of(page, ".verdict")
    assert re.search(r"Average response \d+ min.* → \d+ min", text_of(page, ".measures"))
    assert "The largest loss is" in text_of(page, ".who") and f"near {town.east}" in text_of(page, ".who")
    options = town.tables.frame("options").sort_values("gain", ascending=False)
    assert options.query("advised")["effect"].item() in text_of(page, "h1")
    best = options.dropna(subset="reason").iloc[0]
    assert text_of(page, ".leading li:first-child").startswith(f"{best['effect']} {best['title']}")
    assert all(box.bounds[3] <= 800 for box in boxes(page, "#answer"))
    assert [pages_of_the_answer(page, paper) for paper in ("A4", "Letter")] == [1, 1]


def test_arrows_run_from_the_station_that_gives_to_those_that_get(visit, town):
    page, moves = visit(town.version), town.tables.frame("recommended_moves")
    names = page.locator("#answer .station title").all_text_contents()
    markers = dict(
        zip((name.rpartition(":")[0] for name in names), boxes(page, "#answer .station rect"), strict=True)
    )
    heads = boxes(page, "#answer .arrow .head")
    assert [min(markers, key=lambda name: markers[name].distance(head)) for head in heads] == list(
        moves["to_site_id"]
    )
    labels = boxes(page, "#answer .label.moved")
    assert len(labels) == len({town.east, *moves["to_site_id"]})
    assert shapely.union_all([*labels, *markers.values()]).area == pytest.approx(
        sum(box.area for box in [*labels, *markers.values()]), rel=0.02
    )


def test_a_full_report_has_every_section_in_plain_words_and_names_as_text(visit, town):
    page = visit(town.version)
    assert page.locator("nav a").all_inner_texts() == [
        "The options",
        "Every lever",
        "What it costs",
        "How the service performs",
        "Response by zone",
        "Demand and vehicles over the week",
        "What each move gains",
        "A larger or smaller fleet",
        "In harder times",
        "Where the minutes of a late call go",
        "The plans compared",
        "Each plan",
        "How the service really runs",
        "The simulator against real calls",
        "Cautions",
        "For the analyst",
    ]
    assert all(name in page.inner_text("body") for name in (town.west, town.middle, town.east, town.plan))
    assert page.locator("script, img, details[open]").count() == 0
    assert re.findall(r"\w+_\w+|[{}]|\[\"", page.evaluate(PROSE)) == []
    assert [page.locator(f"#plan-{number} .chart").count() for number in range(6)] == [0, 0, 1, 1, 1, 0]
    assert "Plan never: no plan can meet its limits" in text_of(page, "#warnings")
    assert "fewer than 5 calls are left out" in text_of(page, "footer")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_most_crowded_first_page_still_prints_as_one(visit, town, altered):
    names = [f"WESTERN DISTRICT AMBULANCE AND RESCUE HEADQUARTERS, ANNEX {number}" for number in range(12)]
    moves = pd.DataFrame(
        {"from_site_id": names[:6], "to_site_id": names[6:], "vehicles": 1, "vehicle_hours": 84}
    )
    named = ", ".join(f"one from {old} to {new}" for old, new in zip(names[:3], names[6:], strict=False))
    config = town.version.manifest()["config"] | {
        "conditions": {"calls_factor": 1.2, "extra_hospital_min": 10}
    }
    estimates = town.tables.frame("estimates").assign(source="default", value=0.5)
    page = visit(
        altered(
            {"config": config | {"name": names[0]}, "previous": "v0001", "changes": ["The advice changed."]},
            sites=pd.DataFrame(
                {"site_id": names, "lon": np.linspace(10, 10.16, 12), "lat": [50.03, 50.08] * 6}
            ),
            deployments=pd.DataFrame(
                {"plan": "baseline", "site_id": names[:6], "vehicles": 1, "source": "log"}
            ),
            recommended_moves=moves,
            recommendation={
                "advice": f"Move {named}, adopt the shifts of plan “{town.plan}” and post free vehicles by its table.",
                "deployment": with_layout(
                    town,
                    vehicles=dict.fromkeys(names[6:], 1),
                    on_duty=[3] * 168,
                    posts=[names[:1], names[:2]],
                    high={names[0]: 1},
                ),
                "sample": "in_sample",
                "scored_gain": -0.1,
                "relocations_per_vehicle_day": 7,
            },
            plan_scores={"overloaded": True, "unreached_share": 0.02},
            backtest_verdict={"fit": "fair", "zone_error_min": 3, "citywide_error_min": 2},
            estimates=estimates.assign(
                name=estimates["name"].replace("service_min", "missing_arrival_share")
            ),
        )
    )
    assert "20% more calls and 10 min longer at hospital" in text_of(page, ".what-if")
    assert all(name in text_of(page, "main .moves") for name in names)
    assert page.locator("#answer .arrow").count() == 6 and page.locator("#answer .label").count() == 12
    assert page.locator("main table.grid").count() == 2
    assert "The advice changed." in text_of(page, "section:has(#since)")
    assert [pages_of_the_answer(page, paper) for paper in ("A4", "Letter")] == [1, 1]


def test_an_assumed_deployment_gets_no_moves_and_is_asked_for(visit, altered):
    page = visit(altered(deployments={"source": "assumed"}, recommendation={"action": "give_deployment"}))
    assert page.locator(".arrow, .moves, .station.gains, section:has(#best-moves) table").count() == 0
    assert "sites.current" in page.locator("#answer code").all_inner_texts()
    assert text_of(page, ".verdict").startswith("Low confidence. Where the vehicles stand today is assumed.")


def test_a_project_without_geometry_gets_tables(visit, town, altered):
    page = visit(altered(zones={"lon": None, "lat": None}))
    assert page.locator(".map").count() == 0
    assert f"{town.east} 4" in text_of(page, ".where table")
    assert "The largest loss" in text_of(page, ".who") and "in zone z4" in text_of(page, ".who")
    assert page.get_by_text("Zones that lose most").is_visible()


def test_a_bare_project_leaves_out_what_it_lacks(visit, village):
    (village / "zones.csv").write_text("zone\nz0\nz1\nz2\nz3\nz4\n")
    (village / "emsplan.toml").write_text(
        'zones = {path = "zones.csv", id = "zone"}\ntravel.site_zone = "site_zone.csv"\n'
        'plans = {few = {model = "lscp"}, never = {model = "lscp", radius_min = 1}}\n'
    )
    page = visit(run(village))
    assert page.locator("nav a").all_inner_texts() == ["Each plan", "Cautions", "For the analyst"]
    assert "There is no advice yet. No plan was simulated" in text_of(page, "header")
    assert "1 plan found no answer" in text_of(page, "#answer")


def test_a_zone_with_too_few_calls_has_no_shade_of_demand(visit, town, altered):
    page = visit(altered(demand_rates={"calls": [300, 50, 20, 9, 1]}))
    demand = page.locator("figure.mapped", has_text="Demand")
    grey = demand.locator('.zones[fill="#d9d9d9"] use')
    assert [zone.get_attribute("href") for zone in grey.all()] == ["#z3", "#z4"]


def test_five_thousand_zones_make_a_small_file(town, altered):
    lon, lat = (grid.ravel() for grid in np.meshgrid(np.linspace(10, 10.2, 100), np.linspace(50, 50.1, 50)))
    ids = [f"z{number}" for number in range(5000)]
    shapes = shapely.to_wkb(shapely.box(lon, lat, lon + 0.0021, lat + 0.0021))
    scores = [
        pd.DataFrame(
            {
                "plan": plan,
                "zone_id": ids,
                "calls": 9,
                "mean_response_min": 5 + 50 * np.hypot(lon - x, lat - 50),
            }
        )
        for plan, x in zip(town.tables.frame("plan_scores")["plan"], np.linspace(10, 10.2, 6), strict=True)
    ]
    report = render_report(
        *altered(
            zones=pd.DataFrame({"zone_id": ids, "lon": lon, "lat": lat, "geometry": shapes}),
            zone_scores=pd.concat(scores),
            travel_times=[],
        )
    )
    assert len(report.encode()) < 300_000 and report.count('class="cells"') > 40
