"""The report's words, grades and geometry, as plain functions."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from emsplan.data import text
from emsplan.tasks.effects.effect import Effect
from emsplan.tasks.effects.objectives import MEAN
from emsplan.tasks.findings import trust
from emsplan.tasks.findings.reading import Reading
from emsplan.tasks.report import answer, service, studies, words
from emsplan.tasks.report.charts import Series, chart
from emsplan.tasks.report.maps import cell_runs
from emsplan.tasks.report.overlay import CROWDED, NAMED, POSTER, overlay
from emsplan.tasks.report.shading import CHANGE

SOUND = {
    "backtest_verdict": {"fit": "good", "zone_error_min": 1, "citywide_error_min": 2},
    "backtest_habits": {"figure": "own_station_share", "missed": False},
    "plan_scores": {"sample_days": 14},
    "rosters": {"source": "table"},
    "drive_curve": {"source": "estimated", "n": 900},
}


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (words.duration(9.999), "10 min"),
        (words.duration(9 + 5 / 60), "9 min 05 s"),
        (words.gained(-0.004), "unchanged"),
        (words.gained(-0.012, "within_standard"), "1.2 points lower"),
        (Effect(MEAN, 0.08, 0.05, 0.1).words, "5 s faster (likely 3 s to 6 s)"),
        (Effect(MEAN, -0.08, -0.1, -0.05).words, "5 s slower (likely 3 s to 6 s)"),
        (Effect(MEAN, 0.02, -0.05, 0.1).words, "1 s faster (likely 3 s slower to 6 s faster)"),
        (
            Effect(MEAN, no_longer_reached=0.02).words,
            "not comparable, since 2.0% of calls are no longer reached",
        ),
        (text.percent(0.9996, 1), "over 99.9%"),
        (text.percent(0.001), "under 1%"),
        (text.counted(1234, "hour"), "1,234 hours"),
        (
            words.setting('[{"name": "wet", "cost": 1.10}, {"nested": true}]'),
            "(name wet, cost 1.1), (nested yes)",
        ),
        (
            words.prose_with(["a`b`", "شرق"])("<a`b`> to شرق: `x`"),
            "&lt;<bdi>a`b`</bdi>&gt; to <bdi>شرق</bdi>: <code>x</code>",
        ),
    ],
)
def test_wording(found, expected):
    assert str(found).replace("\xa0", " ") == expected


@pytest.mark.parametrize(
    ("changes", "grade", "finding"),
    [
        ({}, "SOUND", "matches the real response times"),
        ({"backtest_verdict": {"fit": "poor"}}, "WEAK", "does not match"),
        ({"backtest_verdict": {"fit": "fair"}}, "CAUTION", "only overall"),
        ({"backtest_verdict": []}, "WEAK", "not checked"),
        ({"recommendation": {"scored_gain": -0.1}}, "WEAK", "did not show"),
        ({"recommendation": {"gain_low": 60}}, "CAUTION", "smaller in the simulated test"),
        ({"recommendation": {"scored_gain_low": -0.1}}, "CAUTION", "too short to show"),
        ({"backtest_habits": {"missed": True}}, "CAUTION", "may misjudge a change"),
        ({"backtest_habits": []}, "CAUTION", "does not show which station"),
        ({"plan_scores": {"sample_days": 14, "effect_min": None}}, "CAUTION", "leave out doubt"),
        ({"recommendation": {"sample": "in_sample"}}, "CAUTION", "the same days"),
        ({"recommendation": {"action": "keep"}, "levers": [], "plans": []}, "WEAK", "No other deployment"),
        (
            {"recommendation": {"action": "keep"}, "levers": [], "plans": {"model": "mclp"}},
            "CAUTION",
            "No search",
        ),
        ({"plan_scores": {"sample_days": 3}}, "CAUTION", "only 3 days"),
        ({"plan_scores": {"overloaded": True}}, "WEAK", "overloaded"),
        ({"rosters": {"source": "flat"}}, "CAUTION", "assumed on duty"),
        ({"drive_curve": {"source": "configured"}}, "CAUTION", "not fitted"),
        (
            {"estimates": [{"name": "missing_arrival_share", "value": 0.41}]},
            "CAUTION",
            "41% of arrival times",
        ),
    ],
)
def test_confidence_is_that_of_the_weakest_check(altered, changes, grade, finding):
    weakest = trust.checks(Reading(*altered(**SOUND | changes)))[0]
    assert weakest.grade.name == grade and finding in weakest.finding


def test_a_gain_on_held_out_days_is_called_a_simulation(altered):
    findings = [check.finding for check in trust.checks(Reading(*altered(**SOUND)))]
    assert "The advice also gains in a simulation of days that the plan never saw." in findings


def test_who_loses_is_weighed_by_residents(altered):
    """The zones have 100, 200, 300, 400 and 500."""
    split = answer.winners_and_losers(
        Reading(*altered(recommended_zones={"change_min": [-3, -0.3, 0.2, 1.5, 0.3]}))
    )
    assert (split["faster"], split["slower"]) == pytest.approx((300 / 1500, 900 / 1500))
    assert (split["worst_zone"], split["worst_min"]) == ("z3", 1.5)


def test_a_few_seconds_are_called_small_and_get_no_colour(altered):
    report = Reading(*altered(recommendation={"gain": 0.1}, plan_scores={"mean_response_min": 10}))
    assert answer.size_of_gain(report) == "That is a small gain: 1.0% of today's average response."
    assert CHANGE.classes(np.array([-0.2, 0, 0.2, -5, 5, np.nan])).tolist() == [3, 3, 3, 0, 6, -1]


def test_the_week_sets_the_work_beside_the_vehicles(altered):
    """Two calls an hour, of half an hour each, keep one vehicle busy."""
    rates = np.where(np.arange(168) % 24 == 6, 6.0, 2.0)
    tightest = service.week(Reading(*altered(hourly_rates={"calls_per_hour": rates})))["extremes"][0]
    assert tightest == {"hour": 6, "busy": pytest.approx(3), "on_duty": 4}


def test_a_table_of_posts_reads_as_runs():
    assert studies.posts_grid([["a"], ["a", "b"], ["b", "b", "c"]]) == {
        "a": [(1, 2, 1), (3, 3, 0)],
        "b": [(1, 1, 0), (2, 2, 1), (3, 3, 2)],
        "c": [(1, 2, 0), (3, 3, 1)],
    }


def test_a_charts_points_lie_where_its_axes_say():
    drawn = chart("", "", [Series("", [1, 2, 3, 4], [10.0, None, 10.4, 11.0])], least_span=1)
    across, down = ({text: place for place, text in ticks} for ticks in (drawn.x_ticks, drawn.y_ticks))
    assert drawn.lines[0]["dots"] == [
        (across[x], down[y]) for x, y in (("1", "10"), ("3", "10.4"), ("4", "11"))
    ]
    assert chart("", "", [Series("", [1], [None])]) is None


def test_a_move_between_stations_in_one_place_still_gets_an_arrow():
    base = SimpleNamespace(sites={"a": (500, 500), "b": (500, 500)}, width=1000, height=1000, bar_length=100)
    for detail in (NAMED, CROWDED, POSTER):
        drawn = overlay(base, {"b": 1}, detail, {"a": 1}, [{"from_site_id": "a", "to_site_id": "b"}])
        assert len(drawn.arrows) == 1 and "nan" not in "".join(drawn.arrows[0])
        assert len({tuple(station.label_at) for station in drawn.stations}) == 2


def test_rows_of_cells_cover_exactly_the_filled_ones():
    filled, drawn, (x, y) = np.random.default_rng(0).random((9, 14)) < 0.5, np.zeros((9, 14), bool), (0, 0)
    for right, down, length in np.array(re.findall(r"m(-?\d+) (\d+)h(\d+)", cell_runs(filled)), int):
        x, y = x + right + length, y + down
        drawn[y, x - length : x] = True
    assert (drawn == filled).all()
