"""A whole San Francisco run beside the last release's, and a search there."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping

from harness import DATA, RELEASE, Row, released, show, timed

from emsplan.flows import query

PROJECT, REPEATS = DATA / "san_francisco", 3


def seconds(environment: Mapping[str, str], store: str, *options: str) -> float:
    command = [
        sys.executable,
        "-c",
        "from emsplan.flows.cli import main; main()",
        "run",
        PROJECT,
        "--store",
        store,
    ]
    return timed(
        lambda: subprocess.run([*command, *options], env=environment, check=True, capture_output=True)
    )[1]


def first_and_again(environment: Mapping[str, str]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as store:
        return seconds(environment, store), seconds(environment, store)


def run() -> Iterator[Row]:
    if not PROJECT.exists():
        yield Row("Beside the release", "", "skipped: set EMSPLAN_TEST_DATA")
        return
    with released() as before:
        pairs = [(first_and_again(before), first_and_again(os.environ)) for _ in range(REPEATS)]
    for which, (work, most) in enumerate((("first run", 1.5), ("unchanged re-run", 1))):
        old, new = (statistics.median(pair[side][which] for pair in pairs) for side in (0, 1))
        measured = f"{new / old:.2f} of it ({new:.1f} s against {old:.1f} s)"
        yield Row(
            f"San Francisco, {work}", f"release {RELEASE}", measured, f"at most {most}", new <= most * old
        )
    with tempfile.TemporaryDirectory() as store:
        seconds(os.environ, store, "--set", 'plans={best={model="search"}}')
        took = query(PROJECT, "SELECT solve_s FROM plans", store=store)[0]["solve_s"]
    yield Row("San Francisco, `search` with ladder and curve", "", f"{took:.0f} s", "60 s", took < 60)


if __name__ == "__main__":
    show(run())
