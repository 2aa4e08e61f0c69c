"""Stated limits on size. Each is well above a large city's needs, and is checked before the work starts."""

GIB = 1024**3

MAX_FILE_BYTES = 8 * GIB
"""One input file, as stored or downloaded."""
MAX_DECOMPRESSED_BYTES = 16 * GIB
"""What one compressed file may expand to."""
MAX_COMPRESSION_RATIO = 250
"""How many times its own size a file may expand to, past `FREELY_DECOMPRESSED_BYTES`. Logs reach 5 to 30."""
FREELY_DECOMPRESSED_BYTES = GIB // 8
MAX_DOCUMENT_BYTES = GIB // 2
"""A JSON, GeoJSON or xlsx file, which is held in memory whole."""
MAX_PLACES = 200_000
"""Zones, sites or hospitals."""
MAX_PAIRS = 50_000_000
"""Origin-destination pairs, over all legs."""
MAX_SWEEP_POINTS = 1_000
"""Combinations in one plan's sweep."""


def size_text(size_bytes: float) -> str:
    return f"{size_bytes / GIB:.3g} GiB" if size_bytes >= GIB else f"{size_bytes / 1024**2:.3g} MiB"
