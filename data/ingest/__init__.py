"""From an agency's files to the registry's tables, with every row accounted for."""

from .calls import ingest_calls
from .facilities import ingest_hospitals, ingest_sites
from .matrices import ingest_matrices
from .scenarios import ingest_scenarios
from .zones import ingest_zones

__all__ = [
    "ingest_calls",
    "ingest_hospitals",
    "ingest_matrices",
    "ingest_scenarios",
    "ingest_sites",
    "ingest_zones",
]
