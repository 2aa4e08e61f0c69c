import numpy as np
import pandas as pd
import pytest
from pipeline import figures, run, tables_for, write_calls
from scipy import stats

from emsplan.data.errors import InputError
from emsplan.models.statistics.figures import mean_of, share_of
from emsplan.models.statistics.rates import citywide_rate
from emsplan.tasks.estimation import demand
from emsplan.tasks.estimation.coverage import find_coverage, holdout_start, to_hours, to_times


def poisson(start, end, rate, zone="UTC", seed=0):
    first, last = (float(to_hours(pd.Timestamp(time, tz=zone))) for time in (start, end))
    random = np.random.default_rng(seed)
    return np.sort(random.uniform(first, last, random.poisson(rate * (last - first))))


@pytest.mark.parametrize("rate", [0.05, 1, 12, 200])
def test_a_whole_log_covers_its_days_whatever_its_rate(rate):
    received = np.append(
        poisson("2026-01-01", "2026-03-01", rate), to_hours(pd.Timestamp("2026-03-01 23:00Z"))
    )
    received = np.concatenate(
        [[to_hours(pd.Timestamp("2026-01-01 00:00Z"))], received, poisson("2026-03-01", "2026-03-02", rate)]
    )
    assert find_coverage(np.sort(received), "UTC").hours == 60 * 24


@pytest.mark.parametrize(
    ("start", "end", "hours"), [("2018-03-10", "2018-03-13", 71), ("2018-11-03", "2018-11-06", 73)]
)
def test_days_on_which_the_clocks_change(start, end, hours):
    zone = "America/Los_Angeles"
    assert find_coverage(poisson(start, end, 12, zone), zone).hours == hours


@pytest.mark.parametrize("resumes", ["2026-01-09", "2026-02-01", "2031-01-01"])
def test_a_gap_is_not_a_quiet_period(resumes):
    later = poisson(resumes, pd.Timestamp(resumes) + pd.Timedelta(days=7), 5, seed=1)
    coverage = find_coverage(np.concatenate([poisson("2026-01-01", "2026-01-08", 5), later]), "UTC")
    assert len(coverage.starts) == 2
    assert coverage.hours == pytest.approx(14 * 24, abs=1.5)


def test_an_export_cut_in_the_morning_does_not_cover_that_day():
    assert find_coverage(poisson("2026-01-01", "2026-01-05 09:00", 12), "UTC").hours == pytest.approx(
        105, abs=0.5
    )


def test_a_service_that_sleeps_at_night_has_no_gaps():
    received = poisson("2026-01-01", "2026-01-15", 20)
    assert find_coverage(received[received % 24 >= 8], "UTC").hours == 14 * 24


def test_hours_of_the_week_are_local():
    zone = "Asia/Tehran"
    received = poisson("2026-01-05", "2026-02-02", 10, zone)
    rush = poisson("2026-01-06 08:00", "2026-01-06 09:00", 400, zone)
    received = np.sort(np.concatenate([received, rush]))
    rates = demand.hourly_rates(to_times(received, zone), find_coverage(received, zone), zone)
    assert rates["calls_per_hour"].idxmax() == 24 + 8
    assert rates["covered_h"].tolist() == [4] * 168


def test_zone_rates_keep_the_total_and_none_is_zero():
    rates = demand.zone_rates(pd.Series({"a": 0, "b": 3, "c": 40, "d": 357}), 100)
    assert rates["calls_per_hour"].sum() == pytest.approx(4)
    assert 0 < rates["calls_per_hour"][0] < 0.01
    assert rates["calls_per_hour"][3] == pytest.approx(3.57, rel=0.01)


def test_zone_intervals_hold_the_true_rates():
    random = np.random.default_rng(0)
    true = random.gamma(1.5, 0.05, 2000)
    rates = demand.zone_rates(pd.Series(random.poisson(true * 200)), 200)
    assert ((rates["low"] <= true) & (true <= rates["high"])).mean() == pytest.approx(0.95, abs=0.015)


def test_intervals_agree_with_scipy():
    values = [3.0, 7, 8, 12, 9]
    mean, share = mean_of([*values, np.nan]), share_of([1] * 7 + [0] * 13)
    assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert (share.low, share.high) == pytest.approx(stats.binomtest(7, 20).proportion_ci(method="wilson"))
    rate = citywide_rate(10, 5, dispersion=1)
    assert (rate.low, rate.high) == pytest.approx((4.7954 / 5, 18.3904 / 5), rel=1e-4)  # Garwood's table


def test_holding_out_every_day_is_refused():
    with pytest.raises(InputError, match="only 1 whole days"):
        holdout_start(pd.Series([pd.Timestamp("2026-01-01 10:00Z")]), 1, "UTC")


@pytest.mark.parametrize(("last_export_days", "start"), [(3 / 24, "2026-01-14"), (1, "2026-01-15")])
def test_a_partial_last_day_is_not_counted_as_held_out(village, last_export_days, start):
    write_calls(village, first_day=1, days=20)
    write_calls(village, first_day=21, days=last_export_days)
    found = tables_for(village, "evaluate.holdout_days=7", "plans={}")
    assert str(found.frame("daily_volumes").query("held_out")["day"].min()) == start
    assert found.frame("plan_scores")["sample_days"].item() >= 7
    assert "too short" not in " ".join(found.frame("warnings")["message"])


def test_the_window_the_held_out_days_and_the_gates_agree_on_where_the_log_ends(village):
    write_calls(village, first_day=14, days=2 / 24)
    manifest = run(village, "evaluate={holdout_days=2, replications=0}", "plans={}").manifest()
    days = tables_for(village, "evaluate.holdout_days=2", check_only=True).frame("daily_volumes")
    window = tables_for(village, "calls.window_days=1", check_only=True).frame("daily_volumes")
    assert manifest["log"]["last_day"] == str(window["day"].item()) == "2026-01-10"
    assert str(days.query("held_out")["day"].min()) == "2026-01-09"


def test_a_log_with_a_gap_gives_its_true_figures_and_says_so(village):
    write_calls(village, first_day=20, days=5)
    found = tables_for(village, check_only=True)
    estimates = figures(found)
    assert estimates["calls_per_hour"] == pytest.approx(2, rel=0.002)
    assert estimates[["service_min", "delay_min", "mean_response_min"]].tolist() == [30, 1, 6]
    assert estimates["offered_load"] == pytest.approx(estimates["busy_vehicles"])
    assert "gaps of 216 hours" in " ".join(found.frame("warnings")["message"])


def test_configured_figures_replace_estimates_and_say_so(village):
    found = tables_for(village, "estimates={calls_per_hour=3, group_sizes=[0.5, 0.5]}", check_only=True)
    sources = found.frame("estimates").set_index("name")["source"]
    assert sources[["calls_per_hour", "service_min", "handover_min"]].tolist() == [
        "configured",
        "estimated",
        "default",
    ]
    assert found.frame("demand_rates")["calls_per_hour"].sum() == pytest.approx(3)
    assert figures(found)["offered_load"] == pytest.approx(3 * 1.5 * 0.5)


def test_a_log_of_times_and_places_is_asked_for_exactly_what_is_missing(village):
    bare = 'calls.columns={received="received", zone_id="zone"}'
    assert figures(tables_for(village, bare, only="cover"))["calls_per_hour"] == 2
    with pytest.raises(InputError, match=r"plan `share`.*Set `service_min` under \[estimates\]"):
        tables_for(village, bare)
    assert tables_for(village, bare, "estimates.service_min=30").rows("plan_scores") == 4
