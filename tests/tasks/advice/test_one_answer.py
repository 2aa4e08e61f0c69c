"""An option is one thing, with one figure, wherever it is shown."""

import html
import re
import tomllib
from dataclasses import replace

import pandas as pd
import pytest
from pipeline import NO_HABITS, load, run, tables
from synthetic_service import ALWAYS, service_log, shift, write_service

from emsplan.data.config.service import Conditions
from emsplan.data.ingest import shift_cells
from emsplan.data.parquet import Tables, write_table
from emsplan.tasks.explore.explorer import Explorer
from emsplan.tasks.explore.scenario import Scenario
from emsplan.tasks.fleet.deployment import on_shifts
from emsplan.tasks.fleet.posts import read_posts
from emsplan.tasks.publishing.notifying import notify_of_version
from emsplan.tasks.publishing.summary import run_summary
from emsplan.tasks.workloads.samples import Stream, long_sample
from emsplan.tasks.workloads.service import Service

SITES, SHARES = {"a": 0, "b": 4, "c": 8, "d": 12, "e": 18}, [1, 1, 1, 1, 2, 5, 9, 4, 1, 1]
CREWS = [("a", ALWAYS), ("a", shift(8, 12)), ("a", ALWAYS), ("b", ALWAYS), ("c", shift(20, 12))]
ROSTER = """site,days,start,hours,vehicles
a,daily,00:00,24,2
a,daily,08:00,12,1
b,daily,00:00,24,1
c,daily,20:00,12,1
"""
SETTINGS = (NO_HABITS, 'fleet.roster="shifts.csv"', "stress.none={}", "standards.call_handling_min=1")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    log = service_log(CREWS, SITES, SHARES, per_hour=1.5, days=28, swing=0.8).drop(columns="unit_id")
    town = write_service(tmp_path_factory.mktemp("town"), SITES, SHARES, log, {"a": 3, "b": 1, "c": 1})
    (town / "shifts.csv").write_text(ROSTER)
    return town


@pytest.fixture(scope="module")
def version(town):
    run(town, *SETTINGS, "plans={}")
    return run(town, *SETTINGS, "evaluate.levers=true", 'plans.mine={model="fixed", changes={b=-1, e=1}}')


@pytest.fixture(scope="module")
def options(version):
    return tables(version).frame("options").set_index("option")


def test_every_kind_of_option_is_listed_and_one_is_advised(options, version):
    assert {"today", "mine", "moves", "posting", "call_handling"} <= set(options.index)
    assert options["title"].str.contains("other shifts").any() and options["advised"].sum() == 1
    advice = tables(version).frame("recommendation").iloc[0]
    assert options.query("advised")[["gain", "gain_low"]].iloc[0].tolist() == [
        advice["gain"],
        advice["gain_low"],
    ]


def test_the_summary_the_report_the_page_and_a_notification_use_the_same_words(
    town, version, options, webhook
):
    summary = " ".join(run_summary(tables(version), version.manifest()).split())
    report = html.unescape(re.sub("<[^>]+>", "", (version.folder / "report.html").read_text()))
    explorer = Explorer(version)
    on_the_page = [
        explorer.score(Scenario(start=number, vehicles=start["vehicles"]))["gain"]
        for number, start in enumerate(explorer.outline["starts"])
    ]
    for option in options.drop("today").itertuples():
        (shown, *_) = (gain for gain in on_the_page if gain["min"] == option.gain)
        assert option.effect in shown["sentence"] and option.effect in summary and option.effect in report
    notify_of_version(load(town, f"notify.urls=['{webhook.url}']").config.notify, "town", version)
    assert options.query("advised")["effect"].item() in webhook.messages[0]["message"]


def test_an_option_that_is_carried_out_as_written_gains_what_was_promised(town, version, options):
    found = tables(version)
    service = Service.read(load(town, *SETTINGS).config, found)
    todays = found.of_plan("site_rosters", "baseline").set_index(["site_id", "hour_of_week"])["vehicles"]
    for name, option in options.iterrows():
        on_duty = todays.unstack().reindex(list(SITES), fill_value=0)
        for row in found.frame("option_changes").query("option == @name").itertuples():
            for day in shift_cells.days(row.days.lower()):
                on_duty.loc[row.site_id] += row.vehicles * shift(int(row.start[:2]), int(row.hours), [day])
        assert on_duty.min(axis=None) >= 0 and on_duty.sum(axis=None) == option["vehicle_hours"]
        fleet = on_shifts(on_duty.max(axis=1).to_numpy(), on_duty.T.to_numpy())
        posts = read_posts(found.frame("option_posts").query("option == @name"), list(SITES))
        conditions = Conditions(**tomllib.loads(options["conditions"].fillna("")[name]))
        after = long_sample(service, Stream.JUDGING, conditions).run(replace(fleet, posts=posts))
        today = found.of_plan("plan_scores", "baseline")["long_run_mean_min"].item()
        assert today - after.response.mean() == pytest.approx(option["gain"], abs=1e-9), name


def test_a_summary_stays_within_sixty_lines_however_much_there_is_to_say(version, tmp_path):
    found, long = tables(version), "word " * 60
    many = {
        "warnings": pd.DataFrame({"step": "ingest calls", "message": [long] * 40}),
        "plans": pd.concat(found.frame("plans").assign(plan=f"p{number}") for number in range(30)),
        "options": pd.concat(found.frame("options").assign(title=long, plan=None) for _ in range(3)),
        "recommended_moves": pd.concat([found.frame("recommended_moves")] * 30),
    }
    for name, rows in many.items():
        write_table(name, rows, tmp_path / f"{name}.parquet")
    summary = run_summary(Tables(found.files | Tables.in_folders(tmp_path).files), version.manifest())
    assert len(summary.splitlines()) <= 52
    assert all(f"The table `{name}` has" in summary for name in many)
    assert summary.count(long[:100].strip()) >= 4
