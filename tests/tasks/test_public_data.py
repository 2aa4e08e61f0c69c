"""The whole pipeline on public data, against figures that were computed independently."""

import duckdb
import pandas as pd
import pytest
from pipeline import figures, tables_for

EVERY_DAY = ("evaluate={replications=0, levers=false}", "plans={}", "travel={factor=2, intrazonal=0}")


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
@pytest.mark.full_effort
def test_the_backtest_holds_on_held_out_days_and_in_every_large_subset(shared_data, store, project, limits):
    found = tables_for(
        shared_data / project, "plans={}", "evaluate.replications=1", store=store, until="backtest"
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


PERFORMANCE = """
    WITH units AS (
        SELECT responses.*, calls.priority, timezone($zone, calls.received_at) AS local
        FROM responses JOIN calls USING (call_id)
    ), by_call AS (
        SELECT call_id, priority, local, min(received_at) AS received_at, min(dispatched_at) AS dispatched_at,
            min(on_scene_at) AS on_scene_at,
            first(station_id ORDER BY on_scene_at NULLS LAST, dispatched_at NULLS LAST) AS station_id
        FROM units GROUP BY ALL
    ), steps AS (
        SELECT 'call_handling' AS step, dispatched_at - received_at AS took, priority, station_id, local FROM by_call
        UNION ALL SELECT 'response', on_scene_at - received_at, priority, station_id, local FROM by_call
        UNION ALL SELECT 'turnout', en_route_at - dispatched_at, priority, station_id, local FROM units
        UNION ALL SELECT 'drive', on_scene_at - en_route_at, priority, station_id, local FROM units
        UNION ALL SELECT 'at_hospital', available_at - at_hospital_at, priority, station_id, local FROM units
    ), labelled AS (
        SELECT step, epoch(took) / 60 AS minutes, 'all' AS "all", priority, station_id AS station,
            ['night 00-06', 'morning 06-12', 'afternoon 12-18', 'evening 18-24'][hour(local) // 6 + 1] AS time,
            strftime(local, '%Y-%m') AS month
        FROM steps WHERE took IS NOT NULL
    )
    SELECT step, kind, subset, count(*) AS calls, avg(minutes) AS mean_min, median(minutes) AS median_min,
        quantile_cont(minutes, 0.9) AS p90_min
    FROM labelled UNPIVOT (subset FOR kind IN ("all", priority, station, time, month))
    GROUP BY ALL ORDER BY ALL
"""


@pytest.mark.parametrize(
    ("city", "zone"), [("san_francisco", "America/Los_Angeles"), ("brussels", "Europe/Brussels")]
)
def test_performance_equals_a_query_of_the_log(shared_data, store, city, zone):
    found = tables_for(shared_data / city, "plans={}", store=store, until="measure performance")
    with duckdb.connect() as connection:
        for name in ("calls", "responses"):
            connection.register(name, found.arrow(name))
        expected = connection.execute(PERFORMANCE, {"zone": zone}).df()
    rows = found.frame("performance").sort_values(["step", "kind", "subset"], ignore_index=True)
    assert len(expected) > 35
    pd.testing.assert_frame_equal(rows[list(expected)], expected, check_dtype=False)
