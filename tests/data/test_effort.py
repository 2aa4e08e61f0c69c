import pytest
from pipeline import BARE, load, run, tables_for

from emsplan.data.effort import VARIABLE, scaled
from emsplan.data.errors import InputError
from emsplan.tasks.workloads.samples import Stream, long_sample
from emsplan.tasks.workloads.service import Service


def test_a_long_sample_has_that_share_of_its_calls(village, monkeypatch):
    service = Service.read(load(village).config, tables_for(village, *BARE))
    monkeypatch.setenv(VARIABLE, "0.25")
    assert len(long_sample(service, Stream.JUDGING, fewest_calls=40_000).due) == pytest.approx(
        10_000, rel=0.05
    )
    monkeypatch.delenv(VARIABLE)
    assert len(long_sample(service, Stream.JUDGING, fewest_calls=40_000).due) == pytest.approx(
        40_000, rel=0.05
    )


def test_a_reduced_effort_is_recorded_and_never_stands_in_for_the_full_one(village, monkeypatch):
    monkeypatch.setenv(VARIABLE, "0.25")
    reduced = run(village, *BARE).manifest()
    monkeypatch.delenv(VARIABLE)
    full = run(village, *BARE).manifest()
    assert reduced["libraries"]["effort"] == "0.25" and "effort" not in full["libraries"]
    assert reduced["fingerprint"] != full["fingerprint"]
    assert not any(step["cached"] for step in full["steps"].values())


@pytest.mark.parametrize("value", ["low", "0", "-1", "1.5", "nan"])
def test_a_bad_effort_is_refused(village, monkeypatch, value):
    monkeypatch.setenv(VARIABLE, value)
    with pytest.raises(InputError, match=f"EMSPLAN_EFFORT is '{value}'.*from 0.01 to 1"):
        run(village, *BARE)


@pytest.fixture(scope="module")
def shared_calls(full_effort):
    return scaled(1000)


def test_a_test_has_a_low_effort():
    assert scaled(1000) < 1000


@pytest.mark.full_effort
def test_a_marked_test_has_the_full_effort():
    assert scaled(1000) == 1000


def test_a_shared_fixture_can_ask_for_the_full_effort(shared_calls):
    assert shared_calls == scaled(1000) == 1000
