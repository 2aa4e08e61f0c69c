"""Each what-if, where a vehicle is always free, so that it shifts the response by just its own minutes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pipeline import NO_HABITS, load, tables_for
from synthetic_service import ALWAYS, service_log, write_service

from emsplan.data.config.service import Conditions
from emsplan.data.errors import InputError
from emsplan.models.statistics.rates import projected_calls
from emsplan.tasks.workloads.conditions import with_hospital_time
from emsplan.tasks.workloads.samples import Stream, long_sample
from emsplan.tasks.workloads.service import Service

SITES, PEOPLE, TODAY = {"West": 0, "East": 8}, [300, 0, 0, 0, 100], {"West": 4, "East": 4}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    units = [(site, ALWAYS) for site in SITES for _ in range(4)]
    log = service_log(units, SITES, PEOPLE, per_hour=1, days=28, work_min=10).drop(columns="unit_id")
    log = log.assign(
        en_route=log["dispatched"] + 1, on_scene=log["on_scene"] + 1, available=log["available"] + 1
    )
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
    return sample(service, **conditions).run(service.today.deployment).losses("mean").mean()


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
        ({"extra_hospital_min": {"General": 1}}, "not a hospital"),
    ],
)
def test_a_what_if_that_cannot_be_is_refused(service, conditions, message):
    with pytest.raises(InputError, match=message):
        sample(service, **conditions)


def test_a_longer_stay_at_one_hospital_holds_only_its_own_patients(service):
    workload = sample(service).workload
    units = workload.units[:4].assign(
        work=30.0, hospital=[0, 1, 1, -1], transported=[True, True, False, True]
    )
    network = replace(workload.network, ids=workload.network.ids | {"hospital": ["General", "Mercy"]})
    longer = with_hospital_time(replace(workload, units=units, network=network), {"mercy": 20})
    assert longer.units["work"].tolist() == [30, 50, 30, 30]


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
