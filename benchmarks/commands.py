"""Whole commands on San Francisco: a first run, an unchanged one, and the small commands."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from harness import DATA, Row, show, timed

EMSPLAN = Path(sys.executable).with_name("emsplan")


def seconds(*command: object, repeats: int = 1) -> float:
    def once() -> None:
        subprocess.run([str(word) for word in command], check=True, capture_output=True)

    return statistics.median(timed(once)[1] for _ in range(repeats))


def step_seconds(manifest: Path) -> str:
    by_verb: Counter[str] = Counter()
    for name, step in json.loads(manifest.read_bytes())["steps"].items():
        by_verb[name.split()[0]] += step["seconds"]
    return ", ".join(f"{verb} {total:.1f} s" for verb, total in by_verb.most_common() if total >= 0.5)


def run() -> Iterator[Row]:
    project = DATA / "san_francisco"
    if not project.exists():
        yield Row("Commands", "", "skipped: set EMSPLAN_TEST_DATA")
        return
    with tempfile.TemporaryDirectory() as store:
        where = (project, "--store", store)
        first, again = (seconds(EMSPLAN, "run", *where) for _ in range(2))
        steps = step_seconds(Path(store) / "versions/v0001/manifest.json")
        yield Row("San Francisco, first run", "", f"{first:.0f} s; steps, two at a time: {steps}")
        measured = f"{again / first:.2f} of it ({again:.1f} s)"
        yield Row(
            "San Francisco, unchanged re-run", "the first run", measured, "under 0.25", again < first / 4
        )
        prefect = seconds(sys.executable, "-c", "import prefect", repeats=7)
        small = {"--help": (), "versions": where, "sql": (*where, "SELECT plan, status FROM plans")}
        for command, words in small.items():
            ours = seconds(EMSPLAN, command, *words, repeats=7)
            measured = f"{ours / prefect:.2f} of it ({ours:.2f} s against {prefect:.2f} s)"
            yield Row(f"`emsplan {command}`", "`import prefect`", measured, "under 0.5", ours < prefect / 2)


if __name__ == "__main__":
    show(run())
