"""Responses with a known effect, a trend, a season, and districts that drift for no cause."""

import numpy as np
import pytest

from emsplan.models.statistics.before_after import ALL, FARTHER, NEARER, UNTOUCHED, Responses, observe

AREA_OF_DISTRICT = np.array([NEARER, FARTHER, *[UNTOUCHED] * 10])
EFFECTS, SHARES = np.array([-1.0, 0.5, 0.0]), np.array([1, 1]) / 12


def log(seed, days_after, drift_min=0.25):
    random = np.random.default_rng(seed)
    day = np.repeat(np.arange(-56, days_after), 80)
    cell = random.integers(60, size=len(day))
    district, after = cell // 5, day >= 0
    usual = random.uniform(5, 12, 60)[cell] * (1 + day / 1000) + 0.6 * np.sin(day / 25 + seed)
    usual += random.normal(0, 0.4, 56 + days_after)[day] + after * random.normal(0, drift_min, 12)[district]
    area = AREA_OF_DISTRICT[district]
    return Responses(
        usual * random.lognormal(-0.045, 0.3, len(day)) + after * EFFECTS[area], day, cell, area, district
    )


def test_the_range_holds_the_truth_in_nine_trials_of_ten_and_is_narrow_enough_to_tell():
    trials = [observe(log(seed, 42), SHARES) for seed in range(100)]
    for area, truth in ((NEARER, -1), (FARTHER, 0.5), (ALL, -0.5 / 12)):
        assert sum(abs(trial[area].effect - truth) <= trial[area].margin for trial in trials) >= 90
    assert np.mean([trial[NEARER].effect for trial in trials]) == pytest.approx(-1, abs=0.1)
    assert np.median([trial[NEARER].margin for trial in trials]) < 1


def test_the_days_that_it_asks_for_give_the_margin_that_it_aims_at():
    later = np.mean([observe(log(seed, 42), SHARES)[NEARER].margin for seed in range(10)])
    early = [observe(log(seed, 10), SHARES)[NEARER] for seed in range(10)]
    assert 21 < np.median([each.days_to_reach(later) for each in early]) < 84
    assert early[0].days_to_reach(0.1) == np.inf
