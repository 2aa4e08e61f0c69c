import numpy as np
import pytest
from pipeline import figures, tables_for, write_calls

from emsplan.data.demo.project import write_demo
from emsplan.data.errors import InputError
from emsplan.tasks.city.city import City
from emsplan.tasks.plans.as_deployed import spread_by_load


def scores(found):
    return found.frame("plan_scores").set_index("plan")


def test_the_demo_never_overwrites_a_file_of_the_users(tmp_path):
    (tmp_path / "sites.csv").write_text("mine")
    with pytest.raises(InputError, match="not the demo's"):
        write_demo(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["sites.csv"]


def test_scores_equal_the_arithmetic_when_every_vehicle_is_home(village):
    write_calls(village, first_day=1, days=20, per_hour=0.5)
    found = tables_for(village, "plans.base.required_sites=['east']", "standards.response_min=9", only="base")
    zones = found.frame("calls")["zone_id"]
    response = 1 + zones.map({"z0": 16, "z1": 12, "z2": 8, "z3": 4, "z4": 2})
    assert found.of_plan("deployments", "baseline")["site_id"].tolist() == ["west", "middle", "east"]
    usual = 1 + zones.map({"z0": 2, "z1": 4, "z2": 1, "z3": 4, "z4": 2})
    base = scores(found).loc["base"]
    assert base["mean_response_min"] == pytest.approx(response.mean())
    assert base["within_standard"] == pytest.approx((response <= 9).mean())
    assert base["difference_min"] == pytest.approx((response - usual).mean())
    # The calls are independent, so the jackknife should be near the textbook interval of paired differences.
    margins = base[["difference_low_min", "difference_high_min"]] - base["difference_min"]
    assert margins.tolist() == pytest.approx(np.array([-1.96, 1.96]) * (response - usual).sem(), rel=0.3)
    # The long sample's calls come at random, so now and then a vehicle is still on its way back.
    assert 0.95 < base["worst_tenth_response_min"] / ((100 * 17 + 50 * 13) / 150) <= 1
    assert base["utilisation"] == pytest.approx((response.mean() - 1 + 25) * 0.5 / 60 / 4)
    assert base["delivered"] == pytest.approx(response.mean() - 1)


def test_drawn_calls_match_the_single_server_queue(village):
    (village / "site_zone.csv").write_text(
        "origin,destination,minutes\n" + "".join(f"west,z{z},0\n" for z in range(5))
    )
    (village / "emsplan.toml").write_text(
        'zones = {path = "zones.csv", id = "zone"}\ntravel.site_zone = "site_zone.csv"\nfleet.vehicles = 1\n'
        "estimates = {calls_per_hour = 1, service_min = 24, delay_min = 2}\nevaluate.replications = 60\n"
    )
    score = scores(tables_for(village)).loc["baseline"]
    assert (score["sample"], score["replications"]) == ("drawn", 60)
    assert score["mean_response_min"] == pytest.approx(2 + 24 * 0.4 / 0.6, rel=0.04)
    assert 0.2 < score["mean_response_high_min"] - score["mean_response_min"] < 1
    assert score[["utilisation", "waited_share"]].tolist() == pytest.approx([0.4, 0.4], abs=0.02)


def test_an_overloaded_plan_is_called_so_and_never_wins(village):
    found = tables_for(village, "plans.share.vehicles=1", "estimates.calls_per_hour=3", only="share")
    assert scores(found)["overloaded"].to_dict() == {"baseline": False, "base": False, "share": True}
    assert "share is overloaded" in " ".join(found.frame("warnings")["message"])
    assert found.frame("recommendation")["plan"].item() != "share"


def test_without_arrival_times_the_travel_is_called_free_flow(tmp_path):
    write_demo(demo := tmp_path)
    columns = 'calls.columns={received="Received", call_id="Incident", lon="Longitude", lat="Latitude"}'
    found = tables_for(demo, "plans={}", "standards={}", columns)
    assert figures(found)["travel_factor"] == 1
    assert "no arrival times. Travel times are free-flow" in " ".join(found.frame("warnings")["message"])


@pytest.mark.parametrize(
    ("vehicles", "capacity", "expected"),
    [(10, np.nan, [6, 3, 1]), (2, np.nan, [1, 1, 0]), (10, 4, [4, 4, 2]), (10, 2, [2, 2, 2])],
)
def test_the_fleet_is_spread_by_load(vehicles, capacity, expected):
    columns = {"capacity": np.full(3, float(capacity))}
    city = City(list("abc"), list("xyz"), 1 - np.eye(3), np.array([6.0, 3, 1]), site_columns=columns)
    assert spread_by_load(city, np.arange(3), vehicles).tolist() == expected
