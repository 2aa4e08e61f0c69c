import pytest
from pipeline import run, tables, tables_for
from synthetic_service import write_service

from emsplan.data.config.service import Advice
from emsplan.models.queueing import erlang_c
from emsplan.models.simulation import Deployment
from emsplan.tasks.advice import choice
from emsplan.tasks.advice.judge import Verdict
from emsplan.tasks.advice.proposal import Proposal
from emsplan.tasks.publishing.summary import run_summary

SITES, SHARES = {"a": 0, "b": 4, "c": 8, "d": 12, "e": 18}, [1, 1, 1, 1, 2, 5, 9, 4, 1, 1]
ESTIMATES = "estimates = { calls_per_hour = 1, service_min = 40, delay_min = 1 }\n"


def option(name, gain, effort=1, margin=0.001, worst=0.0, workable=True):
    return Verdict(Proposal(name, Deployment(())), gain, gain - margin, worst, effort, workable)


@pytest.mark.parametrize(
    ("others", "chosen"),
    [
        ([option("many", 0.05, 6), option("few", 0.047, 2), option("one", 0.03)], "few"),
        ([option("unsure", 0.05, margin=0.06), option("slight", 0.004)], "keep"),
        (
            [option("unfair", 0.09, worst=0.3), option("larger", 0.2, workable=False), option("fair", 0.02)],
            "fair",
        ),
    ],
)
def test_the_choice_is_the_least_change_that_surely_gains_about_the_most(others, chosen):
    assert choice.choose(option("keep", 0, 0), others, Advice(), 0.25)[0].proposal.plan == chosen


def test_advice_stands_until_other_advice_beats_it_by_the_margin(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 2, "b": 1}, config=ESTIMATES)
    first = 'plans.first={model="fixed", changes={a=-1, c=1}}'
    better = 'plans.better={model="fixed", changes={a=-1, d=1}}'

    def advice(*overrides):
        row = tables(run(town, *overrides)).frame("recommendation").iloc[0]
        return row["plan"], row["changed"]

    assert advice(first) == ("first", False)
    assert advice(first, better, "advice.change_margin=0.9") == ("first", False)
    assert advice(first, better) == ("better", True)
    write_service(town, SITES, SHARES, today={"a": 1, "b": 1, "d": 1}, config=ESTIMATES)
    found = tables_for(town)
    assert run_summary(found).startswith(
        "Keep today's deployment. The advice has changed. The last advice has been carried out."
    )


def test_advice_stands_only_while_it_still_qualifies(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 2, "b": 1}, config=ESTIMATES)
    move = 'plans.move={model="fixed", changes={a=-1, c=1}}'
    assert tables(run(town, move)).frame("recommendation")["action"].item() == "change"
    advice = (
        tables_for(town, move, "advice={min_gain=0.9, change_margin=0.9}").frame("recommendation").iloc[0]
    )
    assert advice["action"] == "keep" and "no longer surely better" in advice["reason"]


def test_a_vehicle_that_is_stood_down_is_no_move(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, today={"a": 6}, config=ESTIMATES)
    found = tables_for(town, 'plans.fewer={model="fixed", vehicles={a=2, d=2}}')
    assert (
        found.frame("recommendation")["advice"]
        .item()
        .startswith("Move 2 vehicles from a to d and stand down 2")
    )
    assert found.frame("recommendation")["moves"].item() == found.frame("plan_metrics")["value"].item() == 2


def test_an_assumed_baseline_gets_no_moves_and_asks_for_todays(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, config=ESTIMATES + "fleet.vehicles = 3")
    found = tables_for(town, 'plans.best={model="search", fleet_range=0}')
    assert found.frame("recommendation")["action"].item() == "give_deployment"
    assert found.rows("recommended_moves") == 0 and "`sites.current`" in run_summary(found)
    assert set(found.of_plan("deployments", "baseline")["source"]) == {"assumed"}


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
