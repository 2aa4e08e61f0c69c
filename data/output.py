"""What passes between a step's plain function and the pipeline."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


@dataclass(frozen=True)
class SourceFile:
    """An input file on disk."""

    path: Path
    name: str
    """As published: relative to the config file, or a URL without its credentials."""
    sha256: str
    """Of the file at `path`, as `sha256sum` gives it."""
    size_bytes: int
    sidecars: tuple[SourceFile, ...] = ()
    """A Shapefile's other parts."""
    query: str | None = None
    """The SELECT that gave its rows."""
    doubt: str | None = None
    """What its server left in doubt, for a warning."""
    crs: str | None = None
    """Of its geometry, where its server states it and the file does not."""

    @property
    def content(self) -> str:
        """Changes whenever anything read through this file does."""
        hashes = [part.sha256 for part in (self, *self.sidecars)]
        return " ".join(filter(None, [*hashes, self.doubt, self.crs]))

    def records(self, input_name: str) -> list[dict[str, Any]]:
        """Rows of `source_files`, without their counts: its own, and then one for each sidecar."""
        return [
            {
                "input": input_name,
                "source_file": part.name,
                "sha256": part.sha256,
                "size_bytes": part.size_bytes,
            }
            | ({"query": part.query} if part.query else {})
            for part in (self, *self.sidecars)
        ]


@dataclass
class Output:
    """A step's tables, by their names in the registry, and what a planner should be told about them.

    A table too large for memory is given as the path of a Parquet file that already has the registry's
    schema; the pipeline moves the file.
    """

    tables: dict[str, pd.DataFrame | pa.Table | Path] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
