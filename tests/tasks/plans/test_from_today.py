import json
from itertools import combinations_with_replacement

import numpy as np
import pytest
from pipeline import run, tables, tables_for
from synthetic_service import ALWAYS, service_log, shift, write_service

from emsplan.data.errors import InputError
from emsplan.models.simulation import Deployment, Requests, Travel, simulate

SITES, SHARES = {"a": 0, "b": 4, "c": 8, "d": 12, "e": 18}, [1, 1, 1, 1, 2, 5, 9, 4, 1, 1]
ESTIMATES = "estimates = { calls_per_hour = 1, service_min = 40, delay_min = 1 }\n"
QUICK = 'model="search", fleet_range=0'


@pytest.fixture
def town(tmp_path):
    return write_service(tmp_path, SITES, SHARES, today={"a": 2, "b": 1}, config=ESTIMATES)


def stations(found, plan):
    return found.of_plan("plan_stations", plan).set_index("site_id")["vehicles"].to_dict()


def means_by_enumeration(vehicles, work_min=32):
    """Every deployment, on calls of this test's own."""
    random, count = np.random.default_rng(5), 60_000
    minutes = 1.0 + abs(np.array(list(SITES.values()))[:, None] - 2 * np.arange(len(SHARES)))
    zone = random.choice(len(SHARES), count, p=np.array(SHARES) / sum(SHARES))
    calls, travel = (
        Requests(random.exponential(60, count).cumsum(), zone, random.exponential(work_min, count)),
        Travel(minutes),
    )
    runs = (
        (homes, simulate(travel, Deployment(homes), calls))
        for homes in combinations_with_replacement(range(5), vehicles)
    )
    return {"".join("abcde"[site] for site in homes): (run.wait + run.drive).mean() for homes, run in runs}


def spelled(vehicles):
    return "".join(site * count for site, count in sorted(vehicles.items()))


@pytest.mark.full_effort
def test_the_search_its_best_moves_and_its_curve_agree_with_enumeration(town):
    found = tables_for(
        town, 'plans.best={model="search", protect_worst_min=99, fleet_range=1, target_share=0.97}'
    )
    three, four = means_by_enumeration(3), means_by_enumeration(4)
    assert three[spelled(stations(found, "best"))] < min(three.values()) + 0.02
    assert found.frame("plans")["status"].item() == "feasible"
    steps, one_move = (
        found.frame("best_moves"),
        {key: mean for key, mean in three.items() if "aa" in key or "ab" in key},
    )
    assert steps["gain"].is_monotonic_increasing and (steps["gain_low"] > 0).all()
    assert steps["gain"].iloc[0] == pytest.approx(three["aab"] - min(one_move.values()), rel=0.05)
    curve = found.frame("fleet_curve").set_index("vehicles")
    assert four[spelled(json.loads(curve.loc[4, "deployment"]))] < min(four.values()) + 0.03
    assert curve["mean_response_min"].is_monotonic_decreasing
    needed = found.frame("plan_metrics").set_index("metric")["value"]["vehicles_for_target"]
    assert curve.index[curve["within_standard"] >= 0.97].min() == needed


def test_the_search_keeps_its_limits(town):
    (town / "sites.csv").write_text("site,today,room\na,2,2\nb,1,1\nc,0,1\nd,0,0\ne,0,1\n")
    free = f"{QUICK}, protect_worst_min=99"
    found = tables_for(
        town,
        'sites.capacity="room"',
        f"plans.one={{{free}, max_moves=1}}",
        f'plans.far={{{free}, required_sites=["a", "e"]}}',
        'plans.given={model="fixed", vehicles={a=1, e=1}}',
        f'plans.within={{{free}, sites_from="given"}}',
        f'plans.stuck={{{free}, required_sites=["c", "e"], max_moves=1}}',
    )
    assert [spelled(stations(found, plan)) for plan in ("far", "within")] == ["ace", "aae"]
    assert spelled(stations(found, "one")) in ("abc", "abe")
    stuck = found.of_plan("plans", "stuck").iloc[0]
    assert (stuck["status"], "force 2 moves" in stuck["message"]) == ("infeasible", True)


def test_the_worst_served_are_protected_unless_that_is_switched_off(tmp_path):
    write_service(tmp_path, SITES, SHARES, today={"a": 1, "d": 1, "e": 1}, config=ESTIMATES)
    found = tables_for(tmp_path, f"plans.fair={{{QUICK}}}", f"plans.bold={{{QUICK}, protect_worst_min=99}}")
    scores = found.frame("plan_scores").set_index("plan")
    lost = scores["worst_tenth_response_min"] - scores["worst_tenth_response_min"]["baseline"]
    assert lost["fair"] <= 0.25 < lost["bold"]
    assert found.frame("recommendation")["plan"].item() != "bold"


def test_a_tuned_table_beats_going_home_and_counts_its_relocations(town):
    found = tables_for(town, f"plans.home={{{QUICK}}}", f'plans.table={{{QUICK}, policy="compliance_table"}}')
    scores = found.frame("plan_scores").set_index("plan")
    assert found.frame("compliance_table")["free_vehicles"].tolist() == [1, 2, 2, 3, 3, 3]
    assert scores.loc["table", "mean_response_min"] < scores.loc["home", "mean_response_min"]
    assert (
        scores.loc["table", "relocations_per_vehicle_day"]
        > scores.loc["home", "relocations_per_vehicle_day"]
        == 0
    )


@pytest.mark.parametrize("objective", ["p90", "within_standard"])
def test_each_objective_improves_its_own_figure(town, objective):
    found = tables_for(town, f'plans.best={{{QUICK}, objective="{objective}"}}')
    (advice,), today = (
        found.arrow("recommendation").to_pylist(),
        found.of_plan("plan_scores", "baseline").iloc[0],
    )
    gains = {
        "p90": today["p90_response_min"] - advice["p90_response_min"],
        "within_standard": advice["within_standard"] - today["within_standard"],
    }
    assert advice["objective"] == objective
    assert advice["scored_gain"] == pytest.approx(gains[objective]) and advice["gain_low"] > 0


def test_a_fixed_plan_is_scored_like_any_other(town):
    forms = {"same": "", "by": ", changes={a=-1, d=1}", "to": ", vehicles={a=1, b=1, d=1}"}
    plans = (f'plans.{name}={{model="fixed"{keys}}}' for name, keys in forms.items())
    means = tables_for(town, *plans).frame("plan_scores").set_index("plan")["mean_response_min"]
    assert means["same"] == means["baseline"] > means["by"] == means["to"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("vehicles={aa=1}", "names 'aa', which is not a site. Did you mean `a`"),
        ("vehicles={a=-1}", "vehicles.a"),
        ("changes={b=-2}", "takes 2 from 'b', which has 1 today"),
        ("changes={c=3}", "gives 'c' 3 vehicles, but its capacity is 2"),
        ("vehicles={}", "leaves no vehicle"),
        ("vehicles={a=1}, changes={a=1}", "not both"),
    ],
)
def test_a_bad_fixed_plan_names_its_fault(town, keys, message):
    (town / "sites.csv").write_text("site,today,room\na,2,2\nb,1,2\nc,0,2\nd,0,2\ne,0,2\n")
    with pytest.raises(InputError, match=message):
        tables_for(town, 'sites.capacity="room"', f'plans.mine={{model="fixed", {keys}}}')


def test_a_moved_vehicle_takes_its_shifts_along(town):
    rows = "days,start,hours,vehicles,site\ndaily,0,24,1,a\ndaily,8,12,1,a\ndaily,0,24,1,b\n"
    (town / "shifts.csv").write_text(rows)
    found = tables_for(town, 'fleet.roster="shifts.csv"', 'plans.by={model="fixed", changes={a=-1, d=1}}')
    hours = found.of_plan("site_rosters", "by").groupby("site_id")["vehicles"].sum()
    assert hours.to_dict() == {"a": 84, "b": 168, "d": 168}
    assert found.frame("recommended_moves").to_numpy().tolist() == [["a", "d", 1, 168]]


def test_a_roster_follows_the_demand_within_its_budget(tmp_path):
    log = service_log([("d", ALWAYS)] * 4, SITES, SHARES, per_hour=2.5, days=21, swing=0.9)
    write_service(tmp_path, SITES, SHARES, log, {"d": 4}, 'fleet.roster = "flat"')
    found = tables_for(
        tmp_path,
        'plans.shifts={model="roster", shift_hours=12}',
        'plans.few={model="roster", vehicle_hours=100}',
    )
    on_duty, shifts = found.of_plan("rosters", "shifts")["vehicles"].to_numpy(), found.frame("shifts")
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    listed = sum(
        row.vehicles * shift(int(row.start[:2]), 12, [days.index(row.days)]) for row in shifts.itertuples()
    )
    assert on_duty.tolist() == listed.tolist() and on_duty.sum() <= 4 * 168
    assert on_duty[14::24].min() > 4 > on_duty[3::24].max()
    assert found.of_plan("plan_scores", "shifts")["difference_high_min"].item() < 0
    assert found.of_plan("plans", "few")["status"].item() == "infeasible"


def test_a_roster_with_more_vehicles_opens_no_station(town):
    found = tables_for(town, 'plans.shifts={model="roster", vehicle_hours=840}', until="solve shifts")
    assert sum(stations(found, "shifts").values()) == 5 and set(stations(found, "shifts")) == {"a", "b"}


def test_a_site_with_no_capacity_holds_what_it_holds_today(tmp_path):
    """Three sites hold six vehicles at two each. But every call is at a, which has four today."""
    write_service(tmp_path, {"a": 0, "b": 30, "c": 40}, [1], today={"a": 4, "b": 1, "c": 1}, config=ESTIMATES)
    plans = 'plans={now={model="compliance_table"}, then={model="compliance_table", room_as_today=false}}'
    found = tables_for(tmp_path, plans, "evaluate.replications=0")
    assert "up to 2, or as many as today" in found.of_plan("plans", "now")["message"].item()
    assert (stations(found, "now")["a"], stations(found, "then")["a"]) == (4, 2)


def test_with_no_replications_the_plans_are_still_made_and_reported(town):
    plans = (f'plans.table={{{QUICK}, policy="compliance_table"}}', 'plans.shifts={model="roster"}')
    version = run(town, "evaluate.replications=0", 'plans.same={model="fixed"}', *plans)
    assert "What each move gains" in (version.folder / "report.html").read_text()
    assert tables(version).rows("recommendation") == 0
