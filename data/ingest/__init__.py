"""From an agency's files to the registry's tables, with every row accounted for."""

from .calls.log import ingest_calls
from .calls.reading.staging import Cache
from .matrices import ingest_matrices
from .places.facilities import ingest_hospitals, ingest_sites
from .places.zones import ingest_zones
from .scenarios import ingest_scenarios

__all__ = [
    "Cache",
    "ingest_calls",
    "ingest_hospitals",
    "ingest_matrices",
    "ingest_scenarios",
    "ingest_sites",
    "ingest_zones",
]
