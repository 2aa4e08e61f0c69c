"""The whole pipeline on public data, against figures that were computed independently."""

import gzip

import networkx as nx
import numpy as np
import osmnx
import pytest
from pipeline import figures, tables_for

from emsplan.data.geometry import on_sphere
from emsplan.tasks.findings import find_answer

EVERY_DAY = ("evaluate={replications=0}", "plans={}", "travel={factor=2, intrazonal=0}")


@pytest.fixture(scope="module")
def san_francisco(shared_data, tmp_path_factory):
    store = tmp_path_factory.mktemp("san_francisco")
    return lambda *overrides: tables_for(shared_data / "san_francisco", *overrides, store=store)


def test_estimates_are_within_two_percent_and_every_row_is_accounted_for(san_francisco):
    found = san_francisco(*EVERY_DAY)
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


def test_travel_times_agree_with_networkx(san_francisco, shared_data):
    found = san_francisco(*EVERY_DAY)
    text = gzip.decompress((shared_data / "san_francisco/network_rebuilt.graphml.gz").read_bytes()).decode()
    roads = osmnx.load_graphml(graphml_str=text)
    nodes = sorted(max(nx.strongly_connected_components(roads), key=len))
    points = on_sphere([roads.nodes[n]["x"] for n in nodes], [roads.nodes[n]["y"] for n in nodes])
    node_of = {
        (kind, place[f"{kind}_id"]): nodes[
            np.linalg.norm(points - on_sphere(place["lon"], place["lat"]), axis=1).argmin()
        ]
        for kind in ("zone", "site", "hospital")
        for place in found.arrow(f"{kind}s").to_pylist()
    }
    for pair in found.frame("travel_times").groupby("leg").sample(15, random_state=0).itertuples():
        start, end = (
            node_of[place] for place in zip(pair.leg.split("_"), (pair.origin, pair.destination), strict=True)
        )
        metres = nx.shortest_path_length(roads, start, end, weight="length")
        assert pair.minutes == pytest.approx(2 * metres / 32_000 * 60, abs=1e-4)


def test_the_backtest_on_five_held_out_days_is_within_ten_percent(san_francisco):
    backtest = san_francisco("plans={}", "evaluate.replications=1").frame("backtest").query("subset == 'all'")
    assert backtest["sample"].tolist() == ["held_out"] * 3
    assert backtest["simulated"].tolist() == pytest.approx(backtest["observed"].tolist(), rel=0.1)


def test_every_plan_of_the_five_studies_is_proven_within_one_percent(san_francisco):
    found = san_francisco("evaluate.replications=1")
    plans = found.frame("plans")
    assert (len(plans), found.rows("plan_scores")) == (7, 8)
    assert plans["status"].isin(["optimal", "feasible"]).all()
    assert plans["gap"].max() <= 0.01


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
    assert "No plan copes" not in find_answer(found).sentences[0]
    assert found.frame("plan_stations").set_index("site_id")["vehicles"].to_dict() == vehicles
