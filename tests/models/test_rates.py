import numpy as np
import pytest

from emsplan.models.statistics.rates import smooth_profile

HOURS = np.arange(168)
DAILY = 1 + 0.5 * np.cos((HOURS % 24 - 14) * np.pi / 12)


@pytest.mark.parametrize(("true", "weeks"), [(DAILY, 3), (DAILY * np.where(HOURS >= 120, 1.5, 1), 30)])
def test_the_profile_is_nearer_the_truth_than_the_counts_are(true, weeks):
    calls = np.random.default_rng(0).poisson(4 * true * weeks)
    profile = smooth_profile(calls * 1.0, np.full(168, float(weeks)))
    errors = [np.abs(found / found.mean() - true / true.mean()).mean() for found in (profile, calls)]
    assert errors[0] < 0.7 * errors[1]
