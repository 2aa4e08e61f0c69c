"""Whole runs and the simulator beside the last release's, to catch a change that slows them."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from harness import DATA, RELEASE, Row, released, show, timed
from simulator import CASES

REPEATS = 3
SEARCH = ("--set", 'plans.best={model="search"}')
RUNS = {"San Francisco": ("san_francisco",), "Brussels with a search": ("brussels", *SEARCH)}


def first_and_again(environment: Mapping[str, str], city: str, *options: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as store:
        start = [sys.executable, "-c", "from emsplan.flows.cli import main; main()"]
        command = [*start, "run", DATA / city, "--store", store, *options]

        def seconds() -> float:
            return timed(lambda: subprocess.run(command, env=environment, check=True, capture_output=True))[1]

        return seconds(), seconds()


def calls_a_second(environment: Mapping[str, str]) -> list[float]:
    command = [sys.executable, Path(__file__).with_name("simulator.py"), "--speeds"]
    return json.loads(subprocess.check_output(command, env=environment))


def run() -> Iterator[Row]:
    beside = f"release {RELEASE}"
    with released() as before:
        for (size, policy), old, new in zip(
            CASES, calls_a_second(before), calls_a_second(os.environ), strict=True
        ):
            yield Row(f"Simulator, {size[-1]} vehicles, {policy}", beside, f"{old / new:.2f} of its time")
        if not DATA.is_dir():
            yield Row("Whole runs", beside, "skipped: set EMSPLAN_TEST_DATA")
            return
        for name, arguments in RUNS.items():
            pairs = [
                (first_and_again(before, *arguments), first_and_again(os.environ, *arguments))
                for _ in range(REPEATS)
            ]
            for which, work in enumerate(("first run", "unchanged re-run")):
                old, new = (statistics.median(pair[side][which] for pair in pairs) for side in (0, 1))
                yield Row(
                    f"{name}, {work}",
                    beside,
                    f"{new / old:.2f} of its time ({new:.1f} s against {old:.1f} s)",
                )


if __name__ == "__main__":
    show(run())
