"""Following the advice, and asking afterwards whether it worked."""

import numpy as np
import pytest
from followed_advice import AFTER, CONFIG, SHARES, SITES, day, follow_the_advice, log_with_move
from pipeline import NO_HABITS, republish, run, tables, tables_for
from synthetic_service import write_service

from emsplan.data.config.operations import Notify
from emsplan.data.store.layout import REPORT, Store
from emsplan.tasks.publishing.notifying import notify_of_version

MOVED_ON = 42
DECLARED = f"history.move={{date={day(MOVED_ON)}, changes={{mill=-1, harbour=1}}}}"


@pytest.mark.full_effort
def test_advice_that_is_followed_keeps_its_promise_and_is_not_given_again(tmp_path):
    nights = follow_the_advice(tmp_path, [10, 11], followed_on=10)
    before, after = nights.loc[10], nights.loc[11]
    assert before["moves"] == [["mill", "harbour"]] and after["action"] == "keep"
    assert after["factor"] == pytest.approx(before["factor"], abs=0.02)
    assert after["hours_at_destination"] > 160
    assert before["baseline_min"] - after["baseline_min"] == pytest.approx(before["gain"], rel=0.1)
    assert set(after["verdicts"]) == {"too_early"}


def true_effects(nearer_zones):
    """From two long logs of the same calls."""
    old, new = (log_with_move(200, moved_on, seed=1) for moved_on in (200, 0))
    effect = new["on_scene"] - old["on_scene"]
    return effect[old["zone_id"].isin(nearer_zones)].mean(), effect.mean()


@pytest.mark.full_effort
def test_a_move_in_the_held_out_days_is_backtested_predicted_and_observed(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, log_with_move(70, MOVED_ON), AFTER, CONFIG)
    version = run(town, DECLARED, NO_HABITS, "evaluate.holdout_days=35", validate=True)
    found = tables(version)
    effects, zones = found.frame("realised_effects").set_index("area"), found.frame("realised_zones")
    nearer = zones.query("area == 'nearer'")["zone_id"].tolist()
    assert "z12" in nearer and "z4" in zones.query("area == 'farther'")["zone_id"].tolist()
    for area, truth in zip(("nearer", "all"), true_effects(nearer), strict=True):
        row = effects.loc[area]
        assert row["predicted_min"] == pytest.approx(truth, rel=0.15)
        assert row["observed_low_min"] < truth < row["observed_high_min"] < 0
        assert (row["verdict"], row["days_before"], row["days_after"]) == ("confirmed", 42, 28)
    means = found.frame("backtest").query("metric == 'mean_response_min'").set_index("subset")["error"]
    assert np.abs(means[["all", f"nearer since {day(MOVED_ON)}"]]).max() < 0.08
    report = (version.folder / REPORT).read_text()
    assert "Did it work?" in report and "week by week" in report


def test_a_move_that_did_nothing_is_contradicted_and_notified_once(tmp_path, webhook):
    """The days after it have no say in the prediction, however they turn out."""
    real, idle = (log_with_move(70, on).drop(columns=["station", "unit_id"]) for on in (MOVED_ON, 99))
    settings = (DECLARED, NO_HABITS)
    moved = write_service(tmp_path / "real", SITES, SHARES, real, AFTER, CONFIG)
    predicted = tables_for(moved, *settings, until="measure changes")
    town = write_service(tmp_path / "idle", SITES, SHARES, idle, AFTER, CONFIG)
    first = run(town, *settings)
    second = republish(Store(town / "store"), previous=first.name)
    effects = tables(first).frame("realised_effects").set_index("area")
    assert effects.loc["nearer", "verdict"] == "contradicted"
    assert effects["predicted_min"].tolist() == predicted.frame("realised_effects")["predicted_min"].tolist()
    report = (first.folder / REPORT).read_text()
    assert (
        "Low confidence" in report
        and f"The change of {day(MOVED_ON)} did not do what was predicted" in report
    )
    for version in (first, second):
        assert notify_of_version(Notify(urls=webhook.url), "town", version) == []
    (message,) = webhook.messages
    assert "moved from mill to harbour. The log contradicts" in message["message"]
