"""The whole pipeline on public data, against figures that were computed independently."""

import pytest
from pipeline import figures, tables_for

pytestmark = pytest.mark.xdist_group("public_data")

EVERY_DAY = ("evaluate={replications=0}", "plans={}", "travel={factor=2, intrazonal=0}")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def san_francisco(shared_data, store):
    return lambda *overrides: tables_for(shared_data / "san_francisco", *overrides, store=store)


def test_estimates_are_within_two_percent_and_every_row_is_accounted_for(san_francisco):
    found = san_francisco(*EVERY_DAY, 'calls.accept=["late_stamps"]')
    expected = {
        "covered_h": 456,
        "calls_per_hour": 11.96,
        "service_min": 57.8,
        "offered_load": 12.2,
        "busy_vehicles": 12.2,
        "mean_response_min": 11.06,
        "median_response_min": 9.58,
        "p90_response_min": 18.94,
    }
    assert figures(found)[list(expected)].to_dict() == pytest.approx(expected, rel=0.02)
    assert found.frame("group_sizes")["probability"][:3].tolist() == pytest.approx(
        [0.945, 0.05, 0.004], abs=0.001
    )
    log = found.frame("source_files").set_index("input").loc["calls"]
    assert (
        log[["rows_kept", "rows_filtered", "rows_duplicate", "rows_quarantined"]].sum()
        == log["rows_read"]
        == 14_064
    )


@pytest.mark.parametrize(
    ("project", "limits"),
    [
        ("san_francisco/service.toml", (0.06, 0.06, 0.1)),
        ("brussels", (0.06, 0.06, 0.1)),
        ("san_francisco", (0.1, 0.1, 0.1)),
        ("london", (0.06, 0.06, 0.1)),
    ],
)
def test_the_backtest_holds_on_held_out_days_and_in_every_large_subset(shared_data, store, project, limits):
    found = tables_for(
        shared_data / project, "plans={}", "evaluate.replications=1", "stress.none={}", store=store
    )
    backtest, (verdict,) = found.frame("backtest"), found.arrow("backtest_verdict").to_pylist()
    overall = backtest.query("kind == 'all'")
    assert overall["sample"].tolist() == ["held_out"] * 3
    assert ((overall["simulated"] / overall["observed"] - 1).abs().to_numpy() <= limits).all()
    assert backtest.query("calls >= 200 and metric == 'mean_response_min'")["error"].abs().max() <= 0.1
    assert verdict["zone_error_min"] < verdict["citywide_error_min"]
    own = found.frame("backtest_habits").query("figure == 'own_station_share' and sample == 'held_out'")
    assert len(own) == (project in ("brussels", "london"))
    assert ((own["simulated"] - own["observed"]).abs() <= 0.03).all()


def test_every_plan_of_the_five_studies_is_proven_within_one_percent(san_francisco):
    found = san_francisco("evaluate.replications=1", "stress.none={}")
    plans = found.frame("plans")
    assert (len(plans), found.rows("plan_scores")) == (7, 8)
    assert plans["status"].isin(["optimal", "feasible"]).all()
    assert plans["gap"].max() <= 0.01
    means = found.frame("plan_scores").set_index("plan")["mean_response_min"]
    assert means.max() <= 1.25 * means["baseline"]


@pytest.mark.parametrize(
    ("case", "objective", "vehicles"),
    [
        ("mashhad", 17.5607, {"2": 4, "9": 2, "15": 5, "22": 2, "25": 3, "34": 3, "35": 2}),
        ("fleet_sizing", 29.611687, {"s19": 5, "s20": 2}),
    ],
)
def test_the_cases_give_their_known_answers(shared_data, tmp_path, case, objective, vehicles):
    found = tables_for(shared_data / "cases" / case, store=tmp_path, validate=True)
    assert found.frame("plans")["objective"].tolist() == pytest.approx([objective], abs=5e-5)
    assert found.rows("plan_scores") and "not simulated" not in " ".join(found.frame("warnings")["message"])
    assert found.frame("plan_stations").set_index("site_id")["vehicles"].to_dict() == vehicles
