import numpy as np
import pytest

from emsplan.models.drive_time.by_place import fit_speed_map


def trips(slowness_in_the_west):
    """Short synthetic trips on a square of one degree."""
    random = np.random.default_rng(0)
    origins = random.random((3000, 2))
    ends = origins + random.normal(0, 0.05, origins.shape)
    free_flow = 100 * np.hypot(*(ends - origins).T)
    factor = np.where(origins[:, 0] < 0.5, slowness_in_the_west, 1)
    return origins, ends, free_flow, (1 + free_flow * factor) * random.lognormal(0, 0.25, len(origins))


def test_a_slow_area_is_found():
    points = np.array([[0.2, 0.5], [0.8, 0.5]])
    west, east = fit_speed_map(*trips(1.6)).trip_factors(points, points).diagonal()
    assert west / east == pytest.approx(1.6, rel=0.12)


def test_no_pattern_is_found_in_noise():
    assert fit_speed_map(*trips(1)) is None
