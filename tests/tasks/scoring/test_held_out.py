"""Neither the held-out days nor the calls that judge a plan may sway it."""

import shutil

import pandas as pd
import pytest
from pipeline import tables_for
from synthetic_service import write_service

from emsplan.data.demo.project import write_demo
from emsplan.tasks.plans.from_today import search
from emsplan.tasks.workloads.samples import Stream, long_sample

PLANS = (
    'plans={cover={model="mclp", stations=4}, fleet={model="fleet_sizing", scenarios=20},'
    ' posts={model="compliance_table", vehicles=6}, share={model="group_allocation", sites_from="cover"},'
    ' best={model="search", max_moves=1, fleet_range=0}, shifts={model="roster"}, same={model="fixed"}}'
)
FROM_PLANNING_DAYS = (
    "estimates demand_rates hospital_shares drive_curve rosters site_rosters deployments plan_stations "
    "plan_assignments plan_metrics compliance_table shifts fleet_curve stress_scores simulators station_turnouts "
    "late_stamps held_priorities call_places levers new_stations options option_changes"
)
MOVES = ["plan", "step", "from_site_id", "to_site_id"]


@pytest.mark.parametrize(
    "settings",
    [
        (PLANS,),
        ('plans={best={model="search", max_moves=1, fleet_range=0}}', "zones={grid_m=2000}", "sites={}"),
    ],
    ids=["tracts", "grid and generated sites"],
)
def test_changing_the_held_out_days_changes_no_fit_plan_or_advice(tmp_path, settings):
    write_demo(demo := tmp_path / "demo")
    log = pd.read_csv(demo / "calls/2026-05.csv", dtype=str).query("Received < '2026-05-25'")
    log.to_csv(demo / "calls/2026-05.csv", index=False)
    changed = shutil.copytree(demo, tmp_path / "changed")
    held_out = log["Received"] >= "2026-05-18"
    log.loc[held_out, ["Longitude", "Latitude", "Priority", "Hospital"]] = (
        "-32.8621",
        "39.0008",
        "1",
        "Eastbank",
    )
    log.loc[held_out, "Available"] = log["Left Scene"]
    log[~held_out | (log.index % 3 > 0)].to_csv(changed / "calls/2026-05.csv", index=False)
    quick = (
        f"evaluate={{replications=1, holdout_days=7, levers={str(PLANS in settings).lower()}}}",
        "stress.short={vehicles_out=1}",
    )
    before, after = (tables_for(city, *settings, *quick) for city in (demo, changed))
    for name in FROM_PLANNING_DAYS.split():
        assert before.arrow(name).equals(after.arrow(name)), name
        assert before.rows(name) or settings != (PLANS,), name
    assert before.frame("plans")["objective"].equals(after.frame("plans")["objective"])
    assert before.of_plan("plans", "best")["objective"].item() > 0
    assert before.frame("best_moves")[MOVES].equals(after.frame("best_moves")[MOVES])
    assert before.frame("recommendation")["deployment"].equals(after.frame("recommendation")["deployment"])
    assert not before.arrow("plan_scores").equals(after.arrow("plan_scores"))


def test_a_search_does_not_steer_on_the_calls_that_judge_it(tmp_path, monkeypatch):
    sites, shares = {"a": 0, "b": 4, "c": 8, "d": 12, "e": 18}, [1, 1, 1, 1, 2, 5, 9, 4, 1, 1]
    config = "estimates = { calls_per_hour = 1, service_min = 40, delay_min = 1 }"
    town = write_service(tmp_path, sites, shares, today={"a": 2, "b": 1}, config=config)
    plan = 'plans.best={model="search", policy="compliance_table", fleet_range=1}'
    usual = tables_for(town, plan, store=tmp_path / "usual")

    def all_in_the_first_zone(service, stream, *conditions):
        sample = long_sample(service, stream, *conditions)
        assert stream == Stream.JUDGING
        sample.workload.calls[["zone", "place"]] = 0
        return sample

    monkeypatch.setattr(search, "long_sample", all_in_the_first_zone)
    misjudged = tables_for(town, plan, store=tmp_path / "misjudged")
    assert usual.frame("plans")["objective"].item() != misjudged.frame("plans")["objective"].item()
    assert usual.arrow("compliance_table").equals(misjudged.arrow("compliance_table"))
    assert usual.rows("best_moves") and usual.frame("best_moves")[MOVES].equals(
        misjudged.frame("best_moves")[MOVES]
    )
    by_size = (found.frame("fleet_curve").set_index("vehicles")["deployment"] for found in (usual, misjudged))
    assert next(by_size).loc[2:4].equals(next(by_size).loc[2:4])
