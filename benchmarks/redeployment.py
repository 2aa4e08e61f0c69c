"""The 784 redeployment cases of the Isfahan study's size, beside its single printed program."""

from collections.abc import Iterator

import numpy as np
from harness import Row, show, timed
from printed import printed_redeployment
from scipy.spatial.distance import cdist

from emsplan.models.compliance_table import compliance_table
from emsplan.models.redeployment import all_splits, expected_travel, printed_weights

ZONES, SITES, HOSPITALS, VEHICLES, BUSY = 255, 52, 4, 8, 0.3


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    zones, sites, hospitals = (rng.uniform(0, 25, (count, 2)) for count in (ZONES, SITES, HOSPITALS))
    posts = compliance_table(cdist(sites, zones), rng.uniform(500, 2500, ZONES), VEHICLES, 8, BUSY).posts
    minutes, shares = cdist(np.vstack([sites, hospitals]), sites), rng.dirichlet(np.full(HOSPITALS, 5))

    def ours():
        all_splits.cache_clear()
        return expected_travel(minutes, posts, shares, [printed_weights(VEHICLES, BUSY)])[0].minutes

    def printed():
        return printed_redeployment(posts, minutes[:SITES], minutes[SITES:], shares, BUSY)

    travel, ours_s = sorted((timed(ours) for _ in range(3)), key=lambda run: run[1])[1]
    (expected, cases), printed_s = sorted((timed(printed) for _ in range(3)), key=lambda run: run[1])[1]
    if not np.isclose(travel, expected, rtol=1e-6):
        raise AssertionError(f"the expected travel is {travel} beside {expected}")
    yield Row(
        f"Redeployment, {cases} cases (synthetic: 8 vehicles, 4 hospitals, 52 sites)",
        "the printed form",
        f"{ours_s * 1000:.1f} ms beside {printed_s:.2f} s, {printed_s / ours_s:.0f}x (medians of 3)",
        "100x",
        printed_s / ours_s >= 100,
    )


if __name__ == "__main__":
    show(run())
