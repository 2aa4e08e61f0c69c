"""Seeds and units for the tests against enumeration."""

import os

import numpy as np
import pytest

from emsplan.models.outcome import SolverOptions

METHODS = [SolverOptions(method="tuned"), SolverOptions(method="direct")]
both_methods = pytest.mark.parametrize("options", METHODS, ids=lambda options: options.method)


def seeds(quick):
    """A few by default. `EMSPLAN_INSTANCES=500 pytest tests/models -k enumeration` is the full run."""
    return range(int(os.environ.get("EMSPLAN_INSTANCES", quick)))


def units(seed):
    """A unit of cost and one of weight, each from 1e-7 to 1e7."""
    return 10.0 ** np.random.default_rng([seed, 7]).integers(-7, 8, 2)


def priced(seed, costs):
    """The costs in the seed's unit. For every fourth seed, each is in a unit of its own."""
    if seed % 4 < 3:
        return costs * units(seed)[0]
    return costs * 10.0 ** np.random.default_rng([seed, 8, int(np.sum(costs))]).integers(
        -7, 8, np.shape(costs)
    )


def close(expected):
    """With no absolute tolerance, which would pass anything in a small unit."""
    return pytest.approx(expected, rel=2e-6, abs=0)
