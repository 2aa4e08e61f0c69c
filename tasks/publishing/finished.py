"""What a step leaves behind, from which a version is gathered."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...data.parquet import Tables


@dataclass(frozen=True)
class Finished:
    step: str
    folder: Path
    hashes: dict[str, str]
    """Of each table written."""
    reads: dict[str, list[str]]
    started_at: datetime
    seconds: float
    cached: bool

    def path(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"


def tables_of(steps: list[Finished]) -> Tables:
    return Tables.in_folders(*(step.folder for step in steps))
