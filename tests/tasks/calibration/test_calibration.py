import numpy as np
import pytest
from pipeline import NO_HABITS, NO_SIMULATION, figures, tables_for
from synthetic_service import ALWAYS, service_log, warnings_of, write_service

from emsplan.data.errors import InputError

SITES, SHARES = {"west": 1, "middle": 9, "east": 17}, [1, 1, 1, 2, 3, 3, 3, 4, 4, 3]
UNITS = [("west", ALWAYS)] * 3 + [("middle", ALWAYS)]
TODAY, CALIBRATE = {"west": 3, "middle": 1}, 'travel.factor="calibrate"'


def law(free_flow):
    return 2 + 1.6 * free_flow**0.7


def logged(units=UNITS, days=70, **options):
    return service_log(units, SITES, SHARES, per_hour=1, days=days, law=law, noise=0.4, **options)


@pytest.fixture(scope="module")
def log():
    return logged()


def run(folder, log, *overrides):
    return tables_for(write_service(folder, SITES, SHARES, log, TODAY), "stress.none={}", *overrides)


def drives(found):
    return found.frame("travel_times").query("origin == 'west'")["minutes"].to_numpy()[[1, 4, 8]]


@pytest.mark.full_effort
def test_the_law_and_the_gain_of_a_move_are_recovered(tmp_path, log):
    found = run(tmp_path, log, CALIBRATE, 'plans.move={model="fixed", changes={west=-1, east=1}}')
    assert drives(found) == pytest.approx(law(np.array([2, 8, 16])), rel=0.08)
    before, after = (logged(units, days=600, seed=1) for units in (UNITS, [*UNITS[1:], ("east", ALWAYS)]))
    true_gain = np.subtract(*((part["on_scene"] - part["received"]).mean() for part in (before, after)))
    assert found.frame("recommendation")["gain"].item() == pytest.approx(true_gain, rel=0.2)
    assert set(found.frame("backtest")["kind"]) == {"all", "time", "priority", "distance"}
    assert found.frame("backtest_verdict")["fit"].item() == "good"


def test_with_only_call_and_arrival_times_the_curve_holds_the_delay(tmp_path, log):
    found = run(tmp_path, log[["zone_id", "received", "on_scene"]], CALIBRATE, "estimates.service_min=48")
    assert drives(found) == pytest.approx(1.2 + law(np.array([2, 8, 16])), rel=0.1)
    assert found.frame("backtest").query("kind == 'all'")["error"].abs().max() < 0.05
    assert "the drive times include it" in warnings_of(found)


def test_a_thin_log_fits_one_factor_and_says_so(tmp_path, log):
    found = run(tmp_path, log.iloc[:120], CALIBRATE, "evaluate.replications=1")
    fitted = found.frame("drive_curve").set_index("parameter")
    assert fitted.loc[["start_min", "exponent"], ["value", "source"]].to_numpy().tolist() == [
        [0, "default"],
        [1, "default"],
    ]
    assert "Only 120 drives are timed" in warnings_of(found)
    assert "too short for their intervals" in warnings_of(found)


def test_a_numeric_factor_only_multiplies_and_a_plain_matrix_gets_a_hint(tmp_path, log):
    found = run(tmp_path, log, "travel.factor=2", NO_SIMULATION, NO_HABITS)
    assert drives(found).tolist() == [4, 16, 32]
    assert "could calibrate" not in warnings_of(found)
    assert "The log could calibrate it" in warnings_of(tables_for(tmp_path, NO_SIMULATION, NO_HABITS))


def test_missing_times_are_not_cancellations_and_a_wild_one_rules_nothing(tmp_path, log):
    whole = run(tmp_path / "whole", log, CALIBRATE, NO_HABITS).frame("plan_scores").iloc[0]
    damaged, silent = log.copy(), log["station"] == "middle"
    damaged.loc[silent, ["dispatched", "on_scene", "available"]] = np.nan
    damaged.loc[damaged.index[~silent][9], ["on_scene", "available"]] += 200
    found = run(tmp_path / "damaged", damaged, CALIBRATE)
    score = found.frame("plan_scores").iloc[0]
    assert score[["utilisation", "mean_response_min"]].tolist() == pytest.approx(
        whole[["utilisation", "mean_response_min"]].tolist(), rel=0.08
    )
    assert f"{silent.mean():.0%} of the responses have no arrival time" in warnings_of(found)
    assert "100% of them from middle" in warnings_of(found)
    assert "taken as errors" in warnings_of(found)


def test_a_unit_freed_before_it_could_arrive_was_cancelled(tmp_path, log):
    cancelled = log.index % 5 == 0
    changed = log.assign(
        on_scene=log["on_scene"].mask(cancelled),
        available=log["available"].mask(cancelled, log["dispatched"] + 2),
    )
    assert figures(run(tmp_path, changed, NO_SIMULATION, NO_HABITS))["missing_arrival_share"] == 0


def test_a_logged_wait_for_a_vehicle_is_not_counted_twice(tmp_path):
    busy = service_log(UNITS, SITES, SHARES, per_hour=3, days=28, law=law)
    assert (busy["dispatched"] - busy["received"]).mean() > 5
    mean = run(tmp_path, busy, CALIBRATE).frame("backtest").query("kind == 'all'").iloc[0]
    assert mean["simulated"] == pytest.approx(mean["observed"], rel=0.08)


def test_each_priority_is_scored_against_its_own_standard(tmp_path, log):
    found = run(tmp_path, log, "standards.by_priority={high=0.01, low=500}", NO_HABITS)
    scores = found.frame("priority_scores").set_index("priority")
    assert scores["within_standard"].to_dict() == {"high": 0, "low": 1}
    assert found.frame("plan_scores")["within_standard"].item() == pytest.approx(
        (log["priority"] == "low").mean()
    )
    with pytest.raises(InputError, match='names "urgent", but the log\'s priorities are "high", "low"'):
        tables_for(tmp_path, "standards.by_priority={urgent=8}")
