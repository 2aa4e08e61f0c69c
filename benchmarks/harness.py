"""What the benchmarks share. Each benchmark module has `run() -> Iterator[Row]`."""

import io
import os
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
RELEASE = "5d89cd5"
DATA = Path(os.environ.get("EMSPLAN_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Row:
    """One comparison, both sides measured in this run and their answers checked to agree."""

    work: str
    beside: str
    measured: str
    target: str = ""
    met: bool | None = None


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result of `work`, and its wall time in seconds."""
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


@contextmanager
def released() -> Iterator[dict[str, str]]:
    """An environment in which Python imports the last release, from this clone's history."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(f"{folder}/emsplan", filter="tar")
        yield os.environ | {"PYTHONPATH": folder}


def show(rows: Iterable[Row]) -> None:
    """Print each row as Markdown, as soon as it is measured."""
    for row in rows:
        verdict = {True: "met", False: "**missed**", None: ""}[row.met]
        print(f"| {row.work} | {row.beside} | {row.measured} | {row.target} | {verdict} |", flush=True)
