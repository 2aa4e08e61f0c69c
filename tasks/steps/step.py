"""A step declares all that it depends on, and is given nothing else, so a cached result is never stale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...data.config.project import Config
from ...data.output import Output, SourceFile
from ...data.parquet import Tables
from ...data.store.layout import Store


@dataclass(frozen=True)
class Job:
    """What a step's function is given."""

    config: Config
    tables: Tables
    files: dict[str, list[SourceFile]]
    workdir: Path
    """For tables too large to return in memory."""
    store: Store
    progress: Callable[[str], None] = lambda text: None
    """Shows a line, unless it is empty, and raises if the run was stopped. A long step calls it often."""


@dataclass(frozen=True)
class Work:
    """What one kind of step does, reads and writes."""

    function: Callable[..., Output]
    """Called with a `Job` and the step's `arguments`."""
    settings: tuple[str, ...] = ()
    """The config keys or sections that it may read."""
    files: tuple[str, ...] = ()
    """The input files that it reads, by their config keys."""
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    """The tables that it may write, beside `warnings`."""


@dataclass(frozen=True)
class Step:
    """One use of a kind of step in a run."""

    name: str
    task: Any
    """The Prefect task, from a function marked with `@task` and `@cached_step`."""
    reads: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The tables that it is given, by the step that writes them."""
    files: dict[str, list[SourceFile]] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)
    after: tuple[str, ...] = ()
    """Gates that must pass first."""

    @property
    def work(self) -> Work:
        return self.task.fn.work

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*self.reads, *self.after]))
