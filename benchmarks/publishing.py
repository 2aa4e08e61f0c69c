"""Publishing San Francisco into a store that holds a year of nightly versions, beside one that holds one."""

import shutil
import statistics
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from harness import DATA, Row, show

from emsplan.data.config.load import read_project
from emsplan.data.store.commit import recover, seal
from emsplan.data.store.layout import Store
from emsplan.data.store.migration import read_history
from emsplan.data.store.verify import verify
from emsplan.tasks.project.project import Project
from emsplan.tasks.publishing.finished import Finished
from emsplan.tasks.publishing.version import publish
from emsplan.tasks.steps.cache import execute
from emsplan.tasks.steps.graph import build_steps

NIGHTS = 365


def add_copies(store: Store, until: int) -> None:
    """All at once: recovery then adds them to the DuckDB file."""
    first, history = store.version(), read_history(store)
    for number in range(first.number + 1, until + 1):
        copy = store.named(f"v{number:04d}")
        shutil.copytree(first.folder, copy.folder)
        history.entries.append(seal(copy, first.manifest() | {"version": copy.name}))
    store.record(history)
    recover(store)


def cpu_seconds(project: Project, steps: list[Finished]) -> float:
    start = time.process_time()
    publish(project, steps, "", str(uuid.uuid4()))
    return time.process_time() - start


def run() -> Iterator[Row]:
    if not (DATA / "san_francisco").exists():
        yield Row("Publishing", "", "skipped: set EMSPLAN_TEST_DATA")
        return
    with tempfile.TemporaryDirectory() as folder:
        young, old = (
            Project.check(read_project(DATA / "san_francisco", store=Path(folder, name))) for name in "ab"
        )
        with young.store.writing(), old.store.writing():
            done: dict[str, Finished] = {}
            for step in build_steps(young, young.find_files(), None):
                done[step.name] = execute(
                    step, young.config, young.store, [done[name] for name in step.reads]
                )
            steps = list(done.values())
            for project in (young, old):
                cpu_seconds(project, steps)
            add_copies(old.store, NIGHTS - 1)
            pairs = [(cpu_seconds(young, steps), cpu_seconds(old, steps)) for _ in range(3)]
        assert verify(old.store) == []
        second, last = map(statistics.median, zip(*pairs, strict=True))
        size = old.store.database.stat().st_size / 1e6
        measured = (
            f"{last / second:.2f} times ({last:.1f} against {second:.1f} CPU s; DuckDB file {size:.0f} MB)"
        )
        yield Row(
            f"Publishing version {NIGHTS}", "version 2", measured, "at most 2 times", last <= 2 * second
        )


if __name__ == "__main__":
    show(run())
