"""A quicker step is found where it is, once, and gains what the plain rules of a synthetic town say."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from pipeline import NO_HABITS, tables_for
from synthetic_service import ALWAYS, service_log, write_service

from emsplan.data.starter.draft import toml

pytestmark = pytest.mark.full_effort
SETTINGS = (NO_HABITS, "evaluate={levers=true, replications=1}", "stress.none={}", "travel.factor=1")


def levers_of(town, *settings):
    found = tables_for(town, *SETTINGS, "plans={}", *settings)
    return found, found.frame("levers").set_index("lever")


def one_town(site, vehicles, work_min, days, seed=0):
    """A quarter of an hour of each job is spent before the hospital."""
    log = service_log(
        [(site, ALWAYS)] * vehicles, {site: 0}, [1], per_hour=1, days=days, work_min=work_min, seed=seed
    )
    return log.assign(at_hospital=log["on_scene"] + (log["available"] - log["on_scene"]) * 15 / work_min)


def two_towns(folder, west, east, slow):
    """No road joins them. Crews stay 30 min longer in the east, and the column `slow` names who is to blame."""
    logs = [
        one_town("west", west, 30, 120, seed=1),
        one_town("east", east, 60, 120, seed=2).assign(zone_id="z1"),
    ]
    log = pd.concat(logs).sort_values("received", ignore_index=True).drop(columns="unit_id")
    peers = np.where(log.index % 2, "west", "mill")
    log["call_id"], log["hospital_id"] = log.index, "General"
    log[slow] = log["station"].where(log["station"] == "east", peers)
    town = write_service(
        folder, {"west": 0, "mill": 0, "east": 2}, [1, 1], log, {"west": west - 1, "mill": 1, "east": east}
    )
    routes = {"west": (1, "inf"), "mill": (1, "inf"), "east": ("inf", 1)}
    rows = [f"{site},z{zone},{minutes[zone]}\n" for site, minutes in routes.items() for zone in (0, 1)]
    (town / "site_zone.csv").write_text("origin,destination,minutes\n" + "".join(rows))
    return town


def east_response_min(vehicles, work_min):
    log = one_town("east", vehicles, work_min, 1200, seed=3)
    return (log["on_scene"] - log["received"]).mean()


@pytest.mark.parametrize(
    ("west", "east", "slow", "lever"),
    [(5, 2, "hospital_id", "handover"), (2, 5, "hospital_id", "handover"), (5, 2, "station", "availability")],
)
def test_a_saving_counts_only_where_it_is_made(tmp_path, west, east, slow, lever):
    town = two_towns(tmp_path, west, east, slow)
    found, levers = levers_of(town)
    truth = (east_response_min(east, 60) - east_response_min(east, 30)) / 2
    gain = levers.loc[lever]
    assert gain["title"].endswith(" east")
    assert gain["gain_min"] == pytest.approx(truth, rel=0.2, abs=0.03)
    assert gain["gain_low_min"] - 0.03 <= truth <= gain["gain_high_min"] + 0.03

    conditions = tomllib.loads(found.frame("options").set_index("option")["conditions"][lever])
    again, levers = levers_of(town, f"conditions={toml(conditions)}")
    before, after = (each.frame("plan_scores")["long_run_mean_min"].item() for each in (found, again))
    assert before - after == pytest.approx(gain["gain_min"], abs=1e-9)
    assert levers["gain_min"][lever] == 0


def quiet_town(folder, change):
    sites = {"a": 0, "b": 4, "c": 8}
    units = [(site, ALWAYS) for site in sites for _ in range(3)]
    log = service_log(units, sites, [1, 0, 1, 0, 1], per_hour=1.5, days=56, work_min=10).drop(
        columns="unit_id"
    )
    log = change(log, np.random.default_rng(1))
    return write_service(folder, sites, [1, 0, 1, 0, 1], log, dict.fromkeys(sites, 3)), log


def later(log, minutes, *stamps):
    return log.assign(**{stamp: log[stamp] + minutes for stamp in stamps})


def test_a_saving_that_the_conditions_make_is_not_found_again(tmp_path):
    def slow_b(log, random):
        turnout = random.gamma(9, 1 / 9, len(log)) + (log["station"] == "b")
        return later(log, turnout, "on_scene", "available").assign(en_route=log["dispatched"] + turnout)

    town, log = quiet_town(tmp_path, slow_b)
    share = (log["station"] == "b").mean()
    gains = [
        levers_of(town, f"conditions.extra_turnout_min.b={made}")[1]["gain_min"]["turnout"]
        for made in (-0.5, -1)
    ]
    assert gains == [pytest.approx(0.5 * share, rel=0.15), 0]


def test_a_hospital_that_holds_a_few_crews_for_hours_is_named(tmp_path):
    def held(log, random):
        hospital = random.choice(["H0", "H1", "H2"], len(log))
        stay = random.gamma(9, 1, len(log)) + 430 * ((hospital == "H2") & (random.random(len(log)) < 0.1))
        return log.assign(
            hospital_id=hospital, at_hospital=log["available"], available=log["available"] + stay
        )

    town, log = quiet_town(tmp_path, held)
    found, levers = levers_of(town, "calls.longest_service_h=12")
    stays = (log["available"] - log["at_hospital"]).groupby(log["hospital_id"]).mean()
    assert levers["title"]["handover"] == "Quicker handover at H2"
    conditions = tomllib.loads(found.frame("options").set_index("option")["conditions"]["handover"])
    assert conditions == {"extra_hospital_min": {"H2": pytest.approx(stays.median() - stays["H2"], rel=0.1)}}


def test_call_handling_aims_at_the_best_time_of_day_or_at_the_standard(tmp_path):
    def slow_nights(log, _):
        return later(log, 1.0 * (log["received"] % 1440 < 360), "dispatched", "on_scene", "available")

    town, log = quiet_town(tmp_path, slow_nights)
    lever = levers_of(town)[1].loc["call_handling"]
    assert lever["title"] == "Quicker call handling in the night"
    assert lever["gain_min"] == pytest.approx(0.25, rel=0.2)
    lever = levers_of(town, "standards.call_handling_min=2")[1].loc["call_handling"]
    over_the_standard = (log["dispatched"] - log["received"] - 2).clip(lower=0).mean()
    assert lever["gain_min"] == pytest.approx(over_the_standard, rel=0.2)


def test_a_queue_for_vehicles_is_no_call_handling(tmp_path):
    """Four vehicles are busy 86% of the time. Handling is gamma(3, 0.4), whose mean excess over 2 min is 0.07."""
    log = service_log([("a", ALWAYS)] * 4, {"a": 0}, [1], per_hour=3.9, days=56, work_min=52).drop(
        columns="unit_id"
    )
    found, _ = levers_of(
        write_service(tmp_path, {"a": 0}, [1], log, {"a": 4}), "standards.call_handling_min=2"
    )
    conditions = tomllib.loads(found.frame("options").set_index("option")["conditions"]["call_handling"])
    assert conditions == {"extra_call_handling_min": pytest.approx(-0.07, abs=0.04)}
