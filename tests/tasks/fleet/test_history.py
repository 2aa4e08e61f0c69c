"""Dating the deployment: from the config, from the log, and from earlier versions."""

import tomllib
from datetime import date

import numpy as np
import pytest
from followed_advice import AFTER, BEFORE, MOVE, SHARES, SITES, day, log_with_move
from pipeline import NO_HABITS, NO_SIMULATION, figures, run, tables, tables_for
from synthetic_service import ALWAYS, service_log, shift, warnings_of, write_service

from emsplan.data.demo.project import write_demo, write_weeks_after_move
from emsplan.data.errors import InputError
from emsplan.data.store.layout import REPORT
from emsplan.tasks.estimation.history import History
from emsplan.tasks.publishing.summary import check_summary

MOVED_ON = 35
QUICK = (NO_SIMULATION, NO_HABITS, "travel.factor=1")


@pytest.fixture(scope="module")
def log():
    return log_with_move(56, MOVED_ON)


def declared(number=MOVED_ON, changes="mill=-1, harbour=1"):
    return f"history.move={{date={day(number)}, changes={{{changes}}}}}"


def traced(folder, log, today, *settings):
    return tables_for(write_service(folder, SITES, SHARES, log, today), *settings, *QUICK, check_only=True)


def changes(found):
    return [(change.date, change.vehicles, change.source) for change in History.read(found).changes]


def stations(found):
    return found.of_plan("deployments", "baseline").set_index("site_id")["vehicles"].to_dict()


def test_a_move_in_the_log_is_todays_and_its_printed_lines_declare_it(tmp_path, log):
    found = tables_for(write_service(tmp_path, SITES, SHARES, log), *QUICK, until="deploy baseline")
    assert changes(found) == [(day(MOVED_ON), MOVE, "log")]
    assert stations(found) == AFTER and figures(found)["vehicles"] == 5
    past = found.frame("past_rosters").groupby("site_id")
    assert past["vehicles"].max().to_dict() == BEFORE
    assert past["on_duty"].sum().to_dict() == pytest.approx(
        {"west": 168, "mill": 168, "centre": 252, "east": 168}, abs=15
    )

    lines = "[history." + check_summary(found).split("[history.")[1].split("}")[0] + "}"
    assert list(tomllib.loads(lines)["history"].values()) == [{"date": day(MOVED_ON), "changes": MOVE}]
    again = tables_for(
        write_service(tmp_path, SITES, SHARES, log, config=lines), *QUICK, until="deploy baseline"
    )
    assert changes(again) == [(day(MOVED_ON), MOVE, "declared")] and "history" not in warnings_of(again)
    assert again.arrow("site_rosters").equals(found.arrow("site_rosters"))


def between(first, end, hours=ALWAYS):
    return lambda hour: first <= hour // 24 < end and hours[hour % 168]


STEADY = [("west", ALWAYS), ("centre", ALWAYS), ("east", ALWAYS)]
DAYS, NIGHTS = shift(7, 12), shift(19, 12)


@pytest.mark.parametrize(
    ("units", "dropped", "expected"),
    [
        ([("harbour", between(28, 99))], [], {"harbour": 1}),
        ([("centre", between(0, 28))], [], {"centre": -1}),
        ([("mill", between(0, 28)), ("harbour", between(28, 99))], ["unit_id"], MOVE),
        (
            [
                (site, between(*days, crew))
                for site, days in (("mill", (0, 28)), ("harbour", (28, 99)))
                for crew in (DAYS, NIGHTS)
            ],
            [],
            MOVE,
        ),
        ([("mill", between(0, 28)), ("mill", between(28, 99))], [], None),
        ([("mill", lambda hour: not 28 <= hour // 24 < 36)], [], None),
    ],
    ids=["opening", "one fewer", "no units", "two call signs", "a replaced vehicle", "a week off the road"],
)
def test_the_log_shows_a_change_only_if_there_is_one(tmp_path, units, dropped, expected):
    log = service_log(STEADY + units, SITES, SHARES, per_hour=2, days=56, work_min=30)
    found = changes(traced(tmp_path, log.drop(columns=dropped), None))
    assert found == ([(day(28), expected, "log")] if expected else [])


def test_a_unit_that_often_covers_another_station_has_not_moved(tmp_path):
    log = service_log([*STEADY, ("mill", ALWAYS)], SITES, SHARES, per_hour=2, days=56)
    covers = (log["unit_id"] == "u3") & np.isin(log["received"] // 1440, [9, 10, 25, 40, 41, 54, 55])
    assert changes(traced(tmp_path, log.assign(station=log["station"].mask(covers, "harbour")), None)) == []


@pytest.mark.parametrize(
    ("today", "setting", "site", "when"),
    [
        (BEFORE, declared(), "harbour", day(MOVED_ON)),
        (AFTER, declared(changes="mill=-1, harbor=1"), "harbor", day(MOVED_ON)),
        (
            AFTER,
            f"history={{a={{date={day(9)}, changes={{east=1}}}}, b={{date={day(20)}, changes={{east=1}}}}}}",
            "east",
            day(9),
        ),
    ],
    ids=["stale current", "unknown site", "opened twice"],
)
def test_an_impossible_history_is_refused_with_its_date_and_site(tmp_path, log, today, setting, site, when):
    with pytest.raises(InputError, match=f'"{site}".* on {when}'):
        traced(tmp_path, log, today, setting)


@pytest.mark.parametrize(
    ("today", "settings", "words"),
    [
        (
            BEFORE,
            [],
            f"`sites.current`: it shows that on {day(MOVED_ON)} one vehicle moved from mill to harbour",
        ),
        (AFTER, [declared(20)], f'at "harbour" on {day(MOVED_ON)}, and not on {day(20)}'),
        (AFTER, [declared(20, "west=-1, east=1")], f'from "west" do not fall in number on {day(20)}'),
    ],
    ids=["stale current", "wrong date", "never made"],
)
def test_what_the_log_contradicts_is_named(tmp_path, log, today, settings, words):
    warnings = warnings_of(traced(tmp_path, log, today, *settings))
    assert "The log contradicts" in warnings and words in warnings


def test_an_edit_of_current_is_dated_remembered_and_then_replaced_by_its_declaration(tmp_path, log):
    def night(days, today):
        logged = log[log["received"] < days * 1440].drop(columns="station")
        return tables(run(write_service(tmp_path, SITES, SHARES, logged, today), *QUICK))

    night(MOVED_ON, BEFORE)
    for days in (MOVED_ON + 1, MOVED_ON + 2):
        found = night(days, AFTER)
        assert changes(found) == [(day(MOVED_ON), MOVE, "version")]
        assert f"cannot tell when, so that is dated {day(MOVED_ON)}" in warnings_of(found)
    found = tables_for(tmp_path, declared(MOVED_ON - 1), until="trace history")
    assert changes(found) == [(day(MOVED_ON - 1), MOVE, "declared")]


def test_a_correction_of_current_that_the_log_bears_out_is_no_change(tmp_path, log):
    before_the_move = log[log["received"] < MOVED_ON * 1440]
    run(write_service(tmp_path, SITES, SHARES, before_the_move, AFTER), *QUICK)
    assert changes(traced(tmp_path, before_the_move, BEFORE)) == []


def test_the_demos_log_goes_on_after_a_move_and_the_report_maps_it(tmp_path):
    write_demo(tmp_path)
    write_weeks_after_move(tmp_path, "Station 09", "Station 11")
    settings = ("plans={}", "sites={path='sites.csv'}", "evaluate.replications=1", "stress.none={}")
    version = run(tmp_path, NO_HABITS, "travel.factor=2", *settings)
    assert changes(tables(version)) == [(date(2026, 6, 29), {"Station 09": -1, "Station 11": 1}, "log")]
    report = (version.folder / REPORT).read_text()
    assert "The areas that are compared" in report and "1→0" in report
    with pytest.raises(InputError, match="exists"):
        write_weeks_after_move(tmp_path, "Station 09", "Station 11")
