"""Collects steps, and links each to those that write the tables it reads."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...data.output import SourceFile
from ..project.project import Project
from .step import Step


class Graph:
    def __init__(self, project: Project, files: dict[str, list[SourceFile]]) -> None:
        self.project = project
        self.config = project.config
        self.files = files
        self.steps: list[Step] = []
        self._gates: list[str] = []
        self._citywide: list[Step] = []

    def add(
        self,
        task: Any,
        *,
        name: str = "",
        also_reads: Mapping[str, tuple[str, ...]] | None = None,
        also_files: Iterable[str] = (),
        of_one_plan: bool = False,
        **arguments: Any,
    ) -> Step:
        """The step gets each table that its task reads from every earlier step that writes it.

        The tables of a step `of_one_plan` go only to a step that names it in `also_reads`.
        """
        work = task.fn.work
        reads = {}
        for earlier in self._citywide:
            if tables := tuple(table for table in work.reads if table in earlier.work.writes):
                reads[earlier.name] = tables
        for source, tables in (also_reads or {}).items():
            reads[source] = (*reads.get(source, ()), *tables)
        files = {key: self.files[key] for key in (*work.files, *also_files) if key in self.files}
        step = Step(name or task.name, task, reads, files, arguments, tuple(self._gates))
        self.steps.append(step)
        if not of_one_plan:
            self._citywide.append(step)
        return step

    def add_gate(self, task: Any, **options: Any) -> None:
        """Every later step waits until it has passed."""
        self._gates.append(self.add(task, **options).name)

    def writers_of(self, tables: Iterable[str], since: int = 0) -> dict[str, tuple[str, ...]]:
        """For `also_reads`: these tables, from every step that writes one, from that position on."""
        wanted = tuple(tables)
        found = {
            step.name: tuple(name for name in wanted if name in step.work.writes)
            for step in self.steps[since:]
        }
        return {name: written for name, written in found.items() if written}
