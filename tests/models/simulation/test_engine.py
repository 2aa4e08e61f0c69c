import math
import os
import subprocess
import sys
from itertools import count, islice

import numpy as np
import pytest
from scipy import stats

from emsplan.models.simulation import Curve, Deployment, Requests, Travel, simulate, simulate_stream

INF = np.inf
NO_TRAVEL = Travel(np.zeros((1, 1)))


def holds(samples, expected):
    """The 99.9% interval of the replications holds the formula's value, and is narrow enough to mean it."""
    margin = stats.t.ppf(0.9995, len(samples) - 1) * stats.sem(samples)
    return abs(np.mean(samples) - expected) < margin < 0.15 * expected


def queue(servers, rate, sizes, seed):
    """20,000 Poisson calls with a mean service of 1; returns each request's wait and its call's size."""
    random = np.random.default_rng(seed)
    size = 1 + random.choice(len(sizes), 20_000, p=sizes)
    time = np.repeat(np.cumsum(random.exponential(1 / rate, len(size))), size)
    requests = Requests(time, 0, random.exponential(1, len(time)))
    return simulate(NO_TRAVEL, Deployment((0,) * servers), requests), np.repeat(size, size), time[-1]


@pytest.mark.parametrize(("servers", "load"), [(1, 0.6), (4, 2.8)])
def test_matches_erlang_c(servers, load):
    top = load**servers / math.factorial(servers) * servers / (servers - load)
    waits = top / (top + sum(load**k / math.factorial(k) for k in range(servers)))
    runs = [queue(servers, load, [1], seed) for seed in range(10)]
    assert holds([(run.wait > 0).mean() for run, _, _ in runs], waits)
    assert holds([run.wait.mean() for run, _, _ in runs], waits / (servers - load))
    assert holds([run.busy.sum() / span for run, _, span in runs], load)


def test_matches_the_batch_arrival_queue():
    servers, rate, sizes = 4, 1.6, [0.6, 0.3, 0.1]
    g = [1.0]
    for busy in range(1, 400):
        g.append(rate / min(busy, servers) * sum(g[i] * sum(sizes[busy - i - 1 :]) for i in range(busy)))
    state = np.array(g) / sum(g)
    answered = sum(
        share * state[busy] * min(servers - busy, size) / size
        for size, share in enumerate(sizes, 1)
        for busy in range(servers)
    )
    mean_wait = state @ np.maximum(np.arange(400) - servers, 0) / (rate * 1.5)
    runs = [queue(servers, rate, sizes, seed) for seed in range(10)]
    assert holds([((run.wait == 0) / size).sum() / 20_000 for run, size, _ in runs], answered)
    assert holds([run.wait.mean() for run, _, _ in runs], mean_wait)


def test_a_case_worked_out_event_by_event():
    # One road: sites at minutes 0 and 11, zones at 2 and 9, and the hospital at 6.
    site, zone, hospital = np.array([0.0, 11]), np.array([2.0, 9]), np.array([6.0])
    legs = ((site, zone), (site, site), (zone, hospital), (hospital, site))
    travel = Travel(*(abs(origin[:, None] - end) for origin, end in legs))
    # t=0   zone 0: vehicle 0 turns out for 1, drives 2, works 20, and is free at the hospital at 23.
    # t=5   zone 0: only vehicle 1 is free. It drives 9, works 30, and is free at the scene at 44.
    # t=10  zone 1, basic: waits.  t=12  zone 0, advanced: waits, and goes ahead of it.
    # t=23  vehicle 0 goes from the hospital to the advanced call: drives 4, works 5, free at 32.
    # t=32  it goes on to zone 1: drives 7, works 17, and is free at the hospital at 56.
    # t=44  vehicle 1 drives home from zone 0, and is there at 53.
    # t=59  zone 0: vehicle 0 has driven 3 toward home, so it is 1 away.
    requests = Requests(
        time=[0, 5, 10, 12, 59],
        zone=[0, 0, 1, 0, 0],
        work=[20, 30, 17, 5, 1],
        turnout=[1, 0, 0, 0, 0],
        hospital=[0, -1, 0, -1, -1],
        advanced=[False, False, False, True, False],
    )
    result = simulate(travel, Deployment((0, 1)), requests)
    assert result.vehicle.tolist() == [0, 1, 0, 0, 0]
    assert result.wait.tolist() == [0, 0, 22, 11, 0]
    assert result.drive.tolist() == [2, 9, 7, 4, 1]
    assert result.busy.tolist() == [23, 39, 24, 9, 2]
    assert result.relocations.sum() == 0


def test_a_drive_takes_the_curve_times_its_pace():
    travel = Travel(np.array([[4.0, 9.0]]), curve=Curve(1, 2, 0.5))
    requests = Requests([0, 100], [0, 1], 1, pace=[1, 2])
    assert simulate(travel, Deployment((0,)), requests).drive.tolist() == [5, 14]
    assert simulate(travel.scaled(3), Deployment((0,)), requests).drive == pytest.approx([15, 42])


def test_a_vehicle_finishes_its_job_and_then_goes_off_duty():
    duty = [[True, False], [False, False], [False, True]]
    result = simulate(NO_TRAVEL, Deployment((0, 0), duty=duty), Requests([50, 55, 185], 0, 30))
    assert (result.vehicle.tolist(), result.wait.tolist()) == ([0, 1, 0], [0, 65, 0])


def test_a_request_that_takes_no_time_disturbs_no_other():
    places = np.arange(5.0)
    travel, deployment = Travel(*[abs(places[:, None] - places)] * 2), Deployment((0, 4), ((2,), (0, 4)))
    plain = simulate(travel, deployment, Requests([0, 9, 40], [1, 3, 2], 10))
    probed = Requests([0, 1, 9, 10, 40], [1, 0, 3, 4, 2], [10, 0, 10, 0, 10], cancelled=[0, 1, 0, 1, 0])
    result = simulate(travel, deployment, probed)
    assert result.drive[::2].tolist() == plain.drive.tolist()
    assert (result.drive[1], result.wait[3]) == (3, 1)


def test_free_vehicles_follow_the_compliance_table():
    places = np.array([0.0, 5.0, 10.0])
    minutes = abs(places[:, None] - places)
    # With one free, it belongs in the middle. It leaves site 2 at t=0, and is there for the call at t=6.
    # Both are free again by t=40: the first goes to the middle, and on to an end when the second is freed.
    deployment = Deployment((0, 2), posts=((1,), (0, 2)))
    result = simulate(Travel(minutes, minutes), deployment, Requests([0, 6, 100], [0, 1, 2], [20, 30, 1]))
    assert result.drive.tolist() == [0, 0, 0]
    assert result.relocations[:2].tolist() == [1, 1]
    assert simulate(Travel(minutes), Deployment((0, 2)), Requests([0, 6], [0, 1], 20)).drive.tolist() == [
        0,
        5,
    ]


@pytest.mark.parametrize(("nested", "first"), [(False, 0), (True, 1)])
def test_tiers(nested, first):
    travel = Travel(np.array([[6.0], [1.0], [9.0]]))
    deployment = Deployment((0, 1, 2), high=(False, True, True), nested=nested)
    assert simulate(travel, deployment, Requests([0], 0, 9)).vehicle.tolist() == [first]
    advanced = simulate(travel, deployment, Requests([0, 1, 2], 0, 99, advanced=True))
    assert advanced.vehicle.tolist() == [1, 2, 0]


def test_a_request_waits_for_a_vehicle_that_can_reach_it():
    travel = Travel(np.array([[1.0, INF, INF], [INF, 2.0, INF]]))
    result = simulate(travel, Deployment((0, 1)), Requests([0, 1, 2, 3], [1, 1, 2, 0], [10, 10, 10, 1]))
    assert result.vehicle.tolist() == [1, 1, -1, 0]
    assert result.wait[1] == 11
    assert np.isnan(result.wait[2])


def test_a_cancelled_vehicle_is_held_and_stays_where_it_was():
    result = simulate(
        Travel(np.array([[5.0]])), Deployment((0,)), Requests([0, 1], 0, 3, cancelled=[True, False])
    )
    assert result.busy.tolist() == [3, 8]
    assert result.wait.tolist() == [0, 2]


def test_a_stream_gives_the_same_results_without_reading_far_ahead():
    read = []

    def endless():
        for day in count():
            read.append(day)
            yield Requests(day * 100 + np.arange(10) * 10.0, 0, 19 + day % 3)

    streamed = list(islice(simulate_stream(NO_TRAVEL, Deployment((0, 0)), endless()), 30))
    assert len(read) <= 32
    whole = simulate(
        NO_TRAVEL, Deployment((0, 0)), Requests(np.arange(300) * 10.0, 0, 19 + np.arange(300) // 10 % 3)
    )
    assert np.concatenate([part.wait for part in streamed]).tolist() == whole.wait.tolist()


@pytest.mark.parametrize(
    "requests", [Requests([2, 1], 0, 1), Requests([1], 3, 1), Requests([1], 0, -1), Requests([np.nan], 0, 1)]
)
def test_bad_requests_are_refused(requests):
    with pytest.raises(ValueError):
        simulate(NO_TRAVEL, Deployment((0,)), requests)


@pytest.mark.parametrize(
    ("travel", "deployment"),
    [
        (NO_TRAVEL, Deployment((1,))),
        (NO_TRAVEL, Deployment((0,), ((-1,),))),
        (Travel(np.zeros((2, 1)), np.zeros((1, 1))), Deployment((0,))),
        (Travel(np.full((1, 1), np.nan)), Deployment((0,))),
    ],
)
def test_places_outside_the_matrices_never_reach_the_compiled_loop(travel, deployment):
    with pytest.raises(ValueError):
        simulate(travel, deployment, Requests([0], 0, 1))


def test_compiled_code_is_kept_where_no_usual_folder_can_be_written(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from emsplan.models.simulation.compiling import compiled\n"
        "@compiled\ndef twice(x):\n    return 2 * x\n"
        "print(twice(2), sum(twice.stats.cache_hits.values()))"
    )
    (tmp_path / "__pycache__").touch()  # A file in a folder's place stops root too.
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "kernel.py"))
    command, environment = (
        [sys.executable, tmp_path / "kernel.py"],
        os.environ | blocked | {"TMPDIR": str(tmp_path)},
    )
    assert [subprocess.check_output(command, env=environment, text=True) for _ in range(2)] == [
        "4 0\n",
        "4 1\n",
    ]
