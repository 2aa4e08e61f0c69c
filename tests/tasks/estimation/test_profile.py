import numpy as np
import pandas as pd
import pytest

from emsplan.tasks.estimation.demand import steady_profile

HOURS = np.arange(168)
DAILY = 1 + 0.5 * np.cos((HOURS % 24 - 14) * np.pi / 12)


@pytest.mark.parametrize(("true", "weeks"), [(DAILY, 3), (DAILY * np.where(HOURS >= 120, 1.5, 1), 30)])
def test_the_profile_is_nearer_the_truth_than_the_counts_are(true, weeks):
    calls = np.random.default_rng(0).poisson(4 * true * weeks)
    profile = steady_profile(pd.DataFrame({"calls": calls, "covered_h": weeks}))
    errors = [np.abs(found / found.mean() - true / true.mean()).mean() for found in (profile, calls)]
    assert errors[0] < 0.7 * errors[1]
