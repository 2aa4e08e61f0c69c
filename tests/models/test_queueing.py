import numpy as np
import pandas as pd
import pytest

from emsplan.models.queueing import answered_rate, erlang_c, state_probabilities

QUEUES = [
    (1.0, 4.0, 1, (1.0,)),
    (4.55, 4.0, 3, (0.7, 0.2, 0.1)),
    (2.0, 1.0, 6, (0.5, 0, 0.25, 0.25)),
    (0.5, 2.0, 2, (0, 0, 1)),
]


def markov_chain(call_rate, service_rate, vehicles, group_sizes, states=500):
    """The stationary number of vehicles wanted, from the generator matrix."""
    rates = np.diag(service_rate * np.minimum(np.arange(1, states), vehicles), -1)
    for size, chance in enumerate(group_sizes, 1):
        rates += call_rate * chance * np.eye(states, k=size)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[-1] = 1
    return np.linalg.solve(balance, np.eye(states)[-1])


@pytest.mark.parametrize("queue", QUEUES)
def test_group_queue_equals_its_markov_chain(queue):
    call_rate, _, vehicles, group_sizes = queue
    chain = markov_chain(*queue)[:vehicles]
    assert state_probabilities(*queue) == pytest.approx(chain, abs=1e-9)
    answered = sum(
        call_rate * chance * chain[busy] * min(vehicles - busy, size) / size
        for size, chance in enumerate(group_sizes, 1)
        for busy in range(vehicles)
    )
    assert answered_rate(*queue) == pytest.approx(answered)


@pytest.mark.parametrize(("load", "servers"), [(0.5, 1), (2.0, 3), (12.2, 15)])
def test_erlang_c_equals_its_markov_chain(load, servers):
    assert erlang_c(load, servers) == pytest.approx(markov_chain(load, 1.0, servers, (1.0,))[servers:].sum())


def test_the_mashhad_studys_table_2(shared_data):
    case = shared_data / "cases" / "mashhad"
    rates = pd.read_csv(case / "zones.csv", index_col="zone").calls_per_hour
    table = pd.read_csv(case / "state_probabilities.csv")
    found = [
        state_probabilities(rates[f"catchment-{row.station}"], 4, row.vehicles, (0.7, 0.2, 0.1))[row.busy]
        for row in table.itertuples()
    ]
    assert found == pytest.approx(table.probability.tolist(), abs=0.002)


@pytest.mark.parametrize("call_rate", [2.0, 50.0])
def test_an_overloaded_queue_answers_nothing(call_rate):
    assert answered_rate(call_rate, 1.0, 3, (0.5, 0.5)) == 0
    assert erlang_c(1.5 * call_rate, 3) == 1


def test_no_calls():
    assert state_probabilities(0, 1, 3).tolist() == [1, 0, 0]
    assert erlang_c(0, 2) == 0


def test_a_huge_fleet_does_not_overflow():
    assert answered_rate(950, 1, 1000) == pytest.approx(950 * (1 - erlang_c(950, 1000)))


@pytest.mark.parametrize("queue", [(-1, 1, 1), (1, 0, 1), (np.nan, 1, 1), (1, 1, 2, (0.5, 0.2))])
def test_bad_queues_are_refused(queue):
    with pytest.raises(ValueError, match="must"):
        state_probabilities(*queue)
