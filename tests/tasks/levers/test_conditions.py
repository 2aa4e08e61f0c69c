"""Each what-if, where a vehicle is always free, so that it shifts the response by just its own minutes."""

import numpy as np
import pandas as pd
import pytest
from pipeline import NO_HABITS, load, tables_for
from synthetic_service import ALWAYS, service_log, write_service

from emsplan.data.config.service import Conditions
from emsplan.data.errors import InputError
from emsplan.models.statistics.rates import projected_calls
from emsplan.tasks.workloads.samples import Stream, long_sample
from emsplan.tasks.workloads.service import Service

pytestmark = pytest.mark.full_effort
SITES, PEOPLE, TODAY = {"West": 0, "East": 8}, [300, 0, 0, 0, 100], {"West": 4, "East": 4}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    units = [(site, ALWAYS) for site in SITES for _ in range(4)]
    log = service_log(units, SITES, PEOPLE, per_hour=1, days=28, work_min=10).drop(columns="unit_id")
    log = log.assign(
        en_route=log["dispatched"] + 1, on_scene=log["on_scene"] + 1, available=log["available"] + 1
    )
    hospital = np.where(log["zone_id"] == "z0", "General", "Mercy")
    log = log.assign(hospital_id=hospital, at_hospital=log["available"], available=log["available"] + 20)
    town = write_service(tmp_path_factory.mktemp("town"), SITES, PEOPLE, log, TODAY)
    pd.read_csv(town / "zones.csv").assign(later=[150, 0, 0, 0, 300]).to_csv(town / "zones.csv", index=False)
    return town


@pytest.fixture(scope="module")
def service(town):
    settings = (NO_HABITS, "plans={}", "stress.none={}", 'conditions.population="later"')
    return Service.read(load(town, *settings).config, tables_for(town, *settings))


def sample(service, **conditions):
    return long_sample(service, Stream.JUDGING, Conditions(**conditions), test_calls=False)


def mean_min(service, **conditions):
    return sample(service, **conditions).run(service.today.deployment).response.mean()


@pytest.mark.parametrize("minutes", [-0.5, 2])
def test_a_step_shifts_the_response_by_its_own_minutes(service, minutes):
    today, east = mean_min(service), service.call_shares[-1]
    assert mean_min(service, extra_call_handling_min=minutes) - today == pytest.approx(minutes, abs=0.01)
    assert mean_min(service, extra_turnout_min=minutes) - today == pytest.approx(minutes, abs=0.01)
    assert mean_min(service, extra_turnout_min={"east": minutes}) - today == pytest.approx(
        minutes * east, abs=0.02
    )


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"extra_call_handling_min": -3}, "takes 3 min off the time from call to dispatch"),
        ({"extra_turnout_min": {"West": -1.5}}, "shows only 1.00"),
        ({"extra_turnout_min": {"Eats": 1}}, "not a site.*East"),
        ({"extra_hospital_min": {"Royal": 1}}, "not a hospital"),
        ({"extra_hospital_min": -60}, "`extra_hospital_min` takes 60 min off .* only 20.00"),
        ({"extra_hospital_min": {"Mercy": -21}}, "for Mercy, of which the log shows only 20.00"),
        ({"extra_hospital_by_station_min": {"East": -21}}, "for East, of which"),
        ({"by_time": {"night": {"extra_turnout_min": -1.5}}}, "for night, of which the log shows only 1.00"),
    ],
)
def test_a_what_if_that_cannot_be_is_refused(service, conditions, message):
    with pytest.raises(InputError, match=message):
        sample(service, **conditions)


def test_a_longer_stay_at_one_hospital_holds_only_its_own_patients(service):
    before, after = (sample(service, extra_hospital_min={"mercy": minutes}).workload for minutes in (0, 20))
    longer = (after.units["work"] - before.units["work"]).groupby(
        before.calls["zone"][before.units["call"]].to_numpy()
    )
    assert longer.agg(["min", "max"]).to_numpy().ravel() == pytest.approx([0, 0, 20, 20])


def test_a_step_at_one_time_of_day_shifts_only_its_calls(service):
    night = {"night": {"extra_turnout_min": -0.5, "extra_call_handling_min": 2}}
    share = (sample(service).workload.calls["hour"] < 6).mean()
    assert mean_min(service, by_time=night) - mean_min(service) == pytest.approx(1.5 * share, abs=0.02)


def test_each_zones_calls_follow_its_people_and_the_calls_a_head(service):
    now, later = (
        np.bincount(sample(service, **conditions).workload.calls["zone"])[[0, 4]]
        for conditions in ({}, {"population": "later", "calls_per_head_factor": 1.2})
    )
    assert later / now == pytest.approx([0.5 * 1.2, 3 * 1.2], rel=0.05)


def test_newcomers_do_not_call_like_the_offices_around_them():
    calls, people = np.array([50.0, 50.0]), np.array([1.0, 999.0])
    assert projected_calls(calls, people, 2 * people).tolist() == pytest.approx([100, 100])
    assert projected_calls(calls, people, np.array([101.0, 899.0])) == pytest.approx(
        [50 + 100 * 0.4, 45], abs=0.01
    )


def test_a_projection_needs_its_column(town):
    with pytest.raises(InputError, match=r"conditions\.population"):
        tables_for(town, "plans={}", 'conditions.population="in_2050"', check_only=True)


@pytest.mark.parametrize("people", [0.001, 1000])
def test_a_projection_in_other_units_is_refused(tmp_path, people):
    town = write_service(
        tmp_path, SITES, PEOPLE, today=TODAY, config="estimates={calls_per_hour=1, service_min=20}"
    )
    zones = pd.read_csv(town / "zones.csv")
    zones.assign(later=zones["people"] * people).to_csv(town / "zones.csv", index=False)
    with pytest.raises(
        InputError, match=f"`conditions.population` sums to .* {people:,g} times today's calls"
    ):
        tables_for(town, 'conditions.population="later"')
