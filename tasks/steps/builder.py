"""Collects steps, and links each to those that write the tables it reads."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...data.output import Output, SourceFile
from ...data.quality import expectations, gates
from ..project.project import Project
from .step import Job, Step

PLACES = ("zones", "sites", "hospitals")
LOG = ("calls", "responses")


class Graph:
    def __init__(self, project: Project, files: dict[str, list[SourceFile]]) -> None:
        self.project, self.config, self.files = project, project.config, files
        self.steps: list[Step] = []
        self.gates: list[str] = []
        self._writes: dict[str, Iterable[str]] = {}

    def add(
        self,
        step: str,
        run: Callable[..., Output],
        *,
        settings: Iterable[str] = (),
        tables: Iterable[str] = (),
        reads: Mapping[str, tuple[str, ...]] | None = None,
        files: Iterable[str] = (),
        writes: Iterable[str] = (),
        **arguments: Any,
    ) -> str:
        """`tables` come from every earlier step that `writes` them, and `reads` from the steps named."""
        sources = {
            name: tuple(table for table in tables if table in written)
            for name, written in self._writes.items()
        }
        sources = {name: found for name, found in sources.items() if found}
        for name, found in (reads or {}).items():
            sources[name] = (*sources.get(name, ()), *found)
        given = {key: self.files[key] for key in files if key in self.files}
        self.steps.append(Step(step, run, tuple(settings), sources, given, arguments, tuple(self.gates)))
        self._writes[step] = writes
        return step

    def validate(
        self, step: str, tables: Iterable[str], steps: Iterable[Step], context: tuple[str, ...] = ()
    ) -> None:
        reads = {source.name: tuple(tables) for source in steps}
        settings = ["quality.max_quarantined_share", "quality.max_unreachable_share"]
        self.gates.append(
            self.add(step, _validate, settings=settings, tables=context, reads=reads, context=context)
        )


def _validate(job: Job, context: tuple[str, ...] = ()) -> Output:
    """Check the step's tables; those in `context` are there only for their ids or for a gate."""
    quality = expectations.validate(job.tables, skip=context)
    gates.require_expectations(quality)
    gates.require_few_quarantined(job.config.quality, job.tables)
    travel = "base_travel_times" in job.tables.files
    return Output(
        {"quality": quality}, gates.unreachable_zones(job.config.quality, job.tables) if travel else []
    )
