"""What passes between a step's plain function and the pipeline."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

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
    """Of the content; for a Shapefile, of all its parts."""
    size_bytes: int


@dataclass
class Output:
    """A step's tables, by their names in the registry, and what a planner should be told about them.

    A table too large for memory is given as the path of a Parquet file that already has the registry's
    schema; the pipeline moves the file.
    """

    tables: dict[str, pd.DataFrame | pa.Table | Path] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
