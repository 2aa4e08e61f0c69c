from datetime import date

import numpy as np
import pytest

from emsplan.tasks.estimation.coverage import find_coverage


def test_a_skipped_day_is_a_gap_however_few_calls_were_due():
    hours = np.arange(1.0, 240, 2)
    hours = hours[hours // 24 != 4]
    assert find_coverage(hours, "UTC").hours == 240
    skipped = [(date(1970, 1, 5), date(1970, 1, 5)), (date(1971, 1, 1), date(1971, 1, 9))]
    assert len(hours) / find_coverage(hours, "UTC", skipped).hours == pytest.approx(0.5, rel=0.01)
