"""Each study's own tables, against its paper or a case that can be worked out by hand."""

import pytest
from pipeline import NO_HABITS, NO_SIMULATION, tables_for
from synthetic_service import ALWAYS, service_log, write_service

from emsplan.data.demo.project import write_demo
from emsplan.data.errors import InputError


@pytest.fixture(scope="module")
def mashhad(tmp_path_factory):
    write_demo(folder := tmp_path_factory.mktemp("mashhad"), "mashhad")
    plan = 'plans={allocation={model="group_allocation", max_per_station=5, sweep.service_min=[15, 10]}}'
    return tables_for(folder, plan)


def test_mashhads_demo_gives_the_papers_rates_and_probabilities(mashhad):
    stations = mashhad.of_plan("station_scores", "allocation").set_index("site_id")
    assert stations.loc[["2", "9", "15"], "calls_per_hour"].tolist() == pytest.approx([4.55, 1.86, 6.14])
    assert stations["calls_per_hour"] @ stations["model_answered_share"] == pytest.approx(17.5607, abs=1e-4)
    states = mashhad.of_plan("station_states", "allocation").groupby("site_id")["model_probability"].agg(list)
    # Its Table 2, for 4, 2 and 5 vehicles.
    assert states["2"][:4] == pytest.approx([0.2529, 0.2876, 0.2066, 0.1206], abs=0.002)
    assert states["9"][:2] == pytest.approx([0.5473, 0.2545], abs=0.002)
    assert states["15"][:5] == pytest.approx([0.1586, 0.2434, 0.2232, 0.1596, 0.0963], abs=0.002)
    assert set(mashhad.frame("station_scores")["plan"]) == {"baseline", "allocation"}


def test_a_sweep_keeps_every_figure_of_its_plan(mashhad):
    swept = mashhad.frame("sensitivity_metrics").pivot(index="point", columns="metric", values="value")
    assert swept.loc[0].to_dict() == mashhad.frame("plan_metrics").set_index("metric")["value"].to_dict()
    assert swept["answered_share"][0] == pytest.approx(0.8149, abs=1e-4) and swept["answered_share"][1] > 0.88


@pytest.mark.full_effort
def test_a_lone_station_is_simulated_as_its_queue(tmp_path):
    """M/M/2 with a load of 1: it is empty, half busy and full a third of the time each."""
    config = "estimates = { calls_per_hour = 1, service_min = 60, delay_min = 0 }\nstress.none = {}"
    found = tables_for(write_service(tmp_path, {"a": 0}, [1], today={"a": 2}, config=config))
    station, states = found.frame("station_scores").iloc[0], found.frame("station_states")
    for prefix, tolerance in (("model_", 1e-9), ("", 0.02)):
        assert states[f"{prefix}probability"].tolist() == pytest.approx([1 / 3] * 3, abs=tolerance)
        figures = [station[f"{prefix}busy_share"], station[f"{prefix}answered_share"]]
        assert figures == pytest.approx([1 / 2, 2 / 3], abs=tolerance)


SITES, PEOPLE = {"west": 0, "east": 8}, [3, 0, 0, 0, 1]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Both vehicles stand in the east: 1 minute from a quarter of the calls, and 9 from the rest."""
    log = service_log([("east", ALWAYS)] * 2, SITES, PEOPLE, per_hour=0.2, days=120, work_min=5)
    drive = log["on_scene"] - log["dispatched"]
    log = log.assign(dispatched=log["received"] + 0.5, on_scene=log["received"] + 0.5 + drive)
    log = log.assign(at_hospital=log["on_scene"] + 20, available=log["on_scene"] + 25).drop(columns="unit_id")
    config = """travel.hospital_site = "from_hospital.csv"
        travel.site_site = "between.csv"
        fleet.roster = "flat"
        stress.none = {}
        standards.treatment_min = 35
        plans.posts = { model = "compliance_table", radius_min = 5, busy_fraction = 0.5, max_freed = 1 }
        plans.fleet = { model = "fleet_sizing", station_cost = 2, vehicle_cost = 10, sites_from = "west" }
        plans.west = { model = "p_median", stations = 1 }"""
    town = write_service(tmp_path_factory.mktemp("street"), SITES, PEOPLE, log, {"east": 2}, config)
    (town / "from_hospital.csv").write_text("origin,destination,minutes\nH,west,2\nH,east,4\n")
    (town / "between.csv").write_text("origin,destination,minutes\nwest,east,8\neast,west,8\n")
    found = tables_for(town, NO_HABITS)
    shares = found.frame("demand_rates").set_index("zone_id")["calls_per_hour"]
    return found, (log["zone_id"] == "z4").mean(), shares / shares.sum()


def test_each_limit_has_its_logged_planned_and_simulated_share(street):
    found, near, shares = street
    today, table = (
        found.of_plan("response_limits", plan).set_index("limit_min") for plan in ("baseline", "posts")
    )
    assert today["logged_share"].to_dict() == pytest.approx(dict.fromkeys(range(4, 10), near) | {10: 1})
    assert today["simulated_share"].tolist() == pytest.approx(today["logged_share"].tolist(), abs=0.02)
    # Half the time one vehicle is free, in the west. A quarter of the time both are, at both ends.
    assert table["planned_share"][[4, 10]].tolist() == pytest.approx(
        [0.5 * shares["z0"] + 0.25, 0.75], abs=0.005
    )
    assert today["planned_share"].isna().all()


def test_the_timeline_sets_the_table_beside_todays_stations(street):
    found, _, shares = street
    first = found.frame("coverage_timeline").query("free_before == 0").set_index("minute")[:5]
    west, east = shares[["z0", "z1", "z2"]].sum(), shares[["z2", "z3", "z4"]].sum()
    assert first["covered_share"].tolist() == pytest.approx([0, 0, west, west, west])
    assert first["today_covered_share"].tolist() == pytest.approx([0, 0, 0, 0, east])


def test_the_time_to_handover_is_scored_and_backtested(street):
    found, near, _ = street
    scores, (checked,) = (
        found.frame("plan_scores").set_index("plan"),
        found.arrow("backtest_treatment").to_pylist(),
    )
    expected = 0.5 + near * 1 + (1 - near) * 9 + 20 + 8
    assert [checked["observed_min"], checked["observed_within"]] == pytest.approx([expected, near], abs=0.01)
    assert [checked["simulated_min"], scores["mean_treatment_min"]["baseline"]] == pytest.approx(
        [expected] * 2, abs=0.3
    )
    assert scores["within_treatment"][["baseline", "west"]].tolist() == pytest.approx(
        [near, 1 - near], abs=0.02
    )


def test_todays_deployment_has_a_cost_in_the_models_terms(street):
    metrics = street[0].of_plan("plan_metrics", "fleet").set_index("metric")["value"]
    assert metrics["today_cost"] == 2 + 2 * 10


def tehran(folder, *settings):
    """Two zones, each with a site 1 minute away and one 3 minutes away, and a call an hour."""
    config = """estimates = { calls_per_hour = 2, service_min = 6, delay_min = 0 }
        fleet.vehicles = 4
        [plans.p]
        model = "robust_coverage"
        periods = [1, 1]
        reliability = 1
        station_cost = 0
        trip_cost_per_min = 1
        scenarios = [{ name = "match", probability = 1, demand = [1, 2], zones.z0 = [3, 1] }]"""
    town = write_service(folder, {"a": 0, "b": 2}, [1, 1], config=config)
    return tables_for(town, NO_SIMULATION, *settings)


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_demand_by_zone_and_period_meets_limits_by_period(tmp_path, method):
    """By night zone 0 has 3 calls an hour, and its station takes 2 of them. By day both zones have 2."""
    found = tehran(tmp_path, "plans.p.station_limit_per_hour={a=[2, 9]}", f"solver.method={method}")
    cost = found.frame("plan_metrics").set_index("metric")["value"]["cost"]
    assert cost == pytest.approx(12 * (2 * 1 + 1 * 3 + 1 * 1) + 12 * (2 + 2))
    assert found.frame("plans")["objective"].item() == pytest.approx((3 + 2) / 2 + (1 + 2) / 2)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("plans.p.station_limit_per_hour=[1, 2, 3]", "lists 3 values, but there are 2"),
        ('plans.p.scenarios=[{name="x", probability=1, zones.z9=2}]', "'z9', which is not a zone"),
    ],
)
def test_a_list_or_zone_that_does_not_fit_is_named(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        tehran(tmp_path, setting)


@pytest.mark.parametrize(
    ("study", "sizes"),
    [("isfahan", [255, 52, 4]), ("bushehr", [10, 10, 0]), ("hamadan", [63, 26, 11]), ("tehran", [39, 39, 0])],
)
def test_a_synthetic_demo_says_so_and_has_its_studys_size(tmp_path, study, sizes):
    write_demo(tmp_path, study)
    found = tables_for(tmp_path, check_only=True)
    assert [found.rows(name) for name in ("zones", "sites", "hospitals")] == sizes
    assert (tmp_path / "emsplan.toml").read_text().startswith("# A synthetic town")
    with pytest.raises(InputError, match="not the demo's"):
        write_demo(tmp_path, "mashhad")
