import numpy as np
import pytest
from pipeline import run, summary_of, tables, tables_for
from synthetic_service import write_service

from emsplan.data.config.service import Advice
from emsplan.models.queueing import erlang_c
from emsplan.tasks.advice import choice
from emsplan.tasks.advice.judge import Upheaval, Verdict
from emsplan.tasks.effects.effect import Effect
from emsplan.tasks.effects.objectives import MEAN
from emsplan.tasks.fleet.crews import Option
from emsplan.tasks.publishing.summary import run_summary

SITES, SHARES = {"a": 0, "b": 4, "c": 8, "d": 12, "e": 18}, [1, 1, 1, 1, 2, 5, 9, 4, 1, 1]
ESTIMATES = "estimates = { calls_per_hour = 1, service_min = 40, delay_min = 1 }\n"
# So few calls that a vehicle is always free, and a response is just its drive.
QUIET = "estimates = { calls_per_hour = 0.02, service_min = 12, delay_min = 0 }\nstress.none = {}\n"


def option(name, gain, moves=1, stations=0, posting=False, margin=0.001, **others):
    effect = Effect(MEAN, gain, gain - margin, gain + margin, worth=gain)
    upheaval = Upheaval(stations, posting, False, moves)
    return Verdict(name, Option(), None, effect, upheaval, 0.02 * stations + 0.05 * posting, **others)


def advice_of(found):
    return found.frame("recommendation").iloc[0]


@pytest.mark.parametrize(
    ("others", "chosen"),
    [
        ([option("many", 0.05, 6), option("few", 0.047, 2), option("one", 0.03)], "few"),
        ([option("unsure", 0.05, margin=0.06), option("slight", 0.004)], "keep"),
        (
            [option("unfair", 0.09, harm="x"), option("larger", 0.2, obstacle="x"), option("fair", 0.02)],
            "fair",
        ),
        ([option("six stations", 0.1, 6, 6, True), option("posting", 0.09, 0, 0, True)], "posting"),
        ([option("posting", 0.079, 0, 0, True), option("moves", 0.03, 4)], "moves"),
        ([option("posting", 0.081, 0, 0, True), option("moves", 0.03, 4)], "posting"),
        ([option("two", 0.069, 2, 2), option("one", 0.051, 1, 1), option("moves", 0.03, 4)], "one"),
        ([option("one", 0.019, 1, 1)], "keep"),
    ],
)
def test_a_greater_upheaval_is_advised_only_if_it_adds_enough(others, chosen):
    assert choice.choose(option("keep", 0, 0), others, Advice()).verdict.name == chosen


def test_a_new_station_is_advised_just_where_it_adds_its_share(tmp_path):
    """Three calls in ten are 4 min nearer to c than to any station."""
    town = write_service(
        tmp_path, {"a": 0, "b": 4, "c": 8}, [3, 0, 4, 0, 3], today={"a": 3, "b": 1}, config=QUIET
    )
    plan = 'plans.open={model="fixed", changes={a=-1, c=1}}'
    gain = 0.3 * 4
    share = gain / (0.3 * 1 + 0.4 * 1 + 0.3 * 5)
    cheap, dear = (tables_for(town, plan, f"advice.min_gain_per_station={share * by}") for by in (0.85, 1.15))
    assert (advice_of(cheap)["action"], advice_of(dear)["action"]) == ("change", "keep")
    options = dear.frame("options").set_index("option")
    assert options["advised"].to_dict() == {"today": True, "open": False}
    assert options["gain"]["open"] == pytest.approx(gain, rel=0.1) and options["new_stations"]["open"] == 1
    assert "would have to gain over" in options["reason"]["open"]


def test_a_move_that_adds_nothing_to_the_rest_is_dropped(tmp_path):
    sites = {"a": 0, "twin": 0, "b": 8}
    town = write_service(tmp_path, sites, [1, 0, 0, 0, 1], today={"a": 5, "twin": 1}, config=QUIET)
    found = tables_for(town, 'plans.both={model="fixed", changes={a=-2, twin=1, b=1}}')
    assert found.frame("recommended_moves").to_numpy().tolist() == [["a", "b", 1, 168]]
    changes = found.frame("option_changes").query("option == 'advice'")
    assert changes[["site_id", "days", "start", "hours", "vehicles"]].to_numpy().tolist() == [
        ["a", "daily", "00:00", 24, -1],
        ["b", "daily", "00:00", 24, 1],
    ]


@pytest.mark.full_effort
def test_calls_that_are_newly_reached_are_said_so_and_never_quoted_as_minutes(tmp_path):
    town = write_service(tmp_path, {"town": 0, "island": 2}, [95, 5], today={"town": 4}, config=QUIET)
    (town / "site_zone.csv").write_text(
        "origin,destination,minutes\ntown,z0,3\ntown,z1,inf\nisland,z0,inf\nisland,z1,9\n"
    )
    found = tables_for(town, 'plans.best={model="search", fleet_range=0}', "evaluate.levers=true")
    advice = advice_of(found)
    assert found.frame("recommended_moves").to_numpy().tolist() == [["town", "island", 1, 168]]
    assert "would be unchanged" in advice["advice"] and "for the calls reached today" in advice["advice"]
    share = float(advice["advice"].partition("% of calls are newly reached")[0].split()[-1])
    assert share == pytest.approx(5, abs=1)
    gains = [*found.frame("options")["gain"], *found.frame("best_moves")["gain"], advice["gain"]]
    gains += [*found.frame("levers")["gain_min"], *found.frame("new_stations")["adds_min"]]
    assert np.abs(gains).max() < 0.01


@pytest.mark.parametrize("plans", ["plans={}", 'plans.best={model="search", fleet_range=0}'])
def test_no_vehicle_is_kept_where_there_is_no_room_for_it(tmp_path, plans):
    town = write_service(tmp_path, {"a": 0, "b": 4}, [1, 0, 0], today={"a": 3, "b": 1}, config=QUIET)
    (town / "sites.csv").write_text("site,today,room\na,3,0\nb,1,\n")
    found = tables_for(town, 'sites.capacity="room"', plans)
    assert found.frame("recommended_stations").set_index("site_id")["vehicles"].to_dict() == {"a": 0, "b": 4}
    advice = advice_of(found)
    assert (
        advice["gain"] == pytest.approx(1 - 5, abs=0.05)
        and "more vehicles than room at a" in advice["reason"]
    )


def test_a_lever_is_advised_only_within_the_limits_of_the_search(tmp_path):
    town = write_service(tmp_path, {"a": 0, "b": 8}, [1, 0, 0, 0, 1], today={"a": 4}, config=QUIET)
    free, bound = (
        tables_for(town, "evaluate.levers=true", plans)
        for plans in ("plans={}", 'plans.best={model="search", fleet_range=0, max_new_stations=0}')
    )
    assert (advice_of(free)["action"], advice_of(bound)["action"]) == ("change", "keep")
    assert "`max_new_stations`" in bound.frame("options").set_index("option")["reason"]["new_station"]


def test_a_run_with_no_search_does_not_say_that_nothing_is_better(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 2, "b": 1}, config=ESTIMATES)
    summary = summary_of(tables_for(town, 'plans.worse={model="fixed", changes={b=-1, a=1}}'))
    assert "No option that was tried" in summary and "No search was made." in summary


def test_advice_stands_until_other_advice_beats_it_by_the_margin(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 2, "b": 1}, config=ESTIMATES)
    first = 'plans.first={model="fixed", changes={a=-1, c=1}}'
    better = 'plans.better={model="fixed", changes={a=-1, d=1}}'

    def advice(*overrides):
        row = advice_of(tables(run(town, *overrides)))
        return row["plan"], row["changed"]

    assert advice(first) == ("first", False)
    assert advice(first, better, "advice.change_margin=0.9") == ("first", False)
    draft = run(town, first, better, draft=True)
    for text in (run_summary(tables(draft), draft.manifest()), (draft.folder / "report.html").read_text()):
        assert "advice differs from the published advice" in " ".join(text.split())
        assert "advice has changed" not in text and "advice changed" not in text
    assert advice(first, better) == ("better", True)
    write_service(town, SITES, SHARES, today={"a": 1, "b": 1, "d": 1}, config=ESTIMATES)
    assert summary_of(tables_for(town)).startswith(
        "Keep today's deployment. The advice has changed. The last advice has been carried out."
    )


def test_advice_stands_only_while_it_still_qualifies(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 2, "b": 1}, config=ESTIMATES)
    move = 'plans.move={model="fixed", changes={a=-1, c=1}}'
    assert advice_of(tables(run(town, move)))["action"] == "change"
    advice = advice_of(tables_for(town, move, "advice={min_gain=0.9, change_margin=0.9}"))
    assert advice["action"] == "keep" and "no longer holds. It gains too little" in advice["reason"]


def test_a_vehicle_that_is_stood_down_is_no_move(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 6}, config=ESTIMATES)
    found = tables_for(town, 'plans.fewer={model="fixed", vehicles={a=2, d=2}}')
    words = "Move 2 vehicles from a to a new station at d and stand down 2"
    assert advice_of(found)["advice"].startswith(words)
    assert advice_of(found)["moves"] == found.frame("plan_metrics")["value"].item() == 2


def test_an_assumed_baseline_gets_no_moves_and_asks_for_todays(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, config=ESTIMATES + "fleet.vehicles = 3")
    found = tables_for(town, 'plans.best={model="search", fleet_range=0}')
    assert advice_of(found)["action"] == "give_deployment"
    assert found.rows("recommended_moves") == 0 and "`sites.current`" in summary_of(found)
    assert set(found.of_plan("deployments", "baseline")["source"]) == {"assumed"}
    assert found.frame("options").query("advised")["option"].tolist() == ["today"]


@pytest.mark.full_effort
def test_stresses_match_the_queueing_formula(tmp_path):
    town = write_service(tmp_path, {"a": 0}, [1], today={"a": 3}, config=ESTIMATES)
    (town / "site_zone.csv").write_text("origin,destination,minutes\na,z0,0\n")
    stresses = "stress={busier={calls_factor=2}, short={vehicles_out=1}}"
    means = tables_for(town, stresses).frame("stress_scores").set_index("stress")["mean_response_min"]
    expected = [
        1 + erlang_c(load, vehicles) * 40 / (vehicles - load) for load, vehicles in ((4 / 3, 3), (2 / 3, 2))
    ]
    assert means[["busier", "short"]].tolist() == pytest.approx(expected, rel=0.08)
    usual = tables_for(town).frame("stress_scores")
    assert usual["stress"].tolist() == ["10% more calls", "one vehicle out"]
