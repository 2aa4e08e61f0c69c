"""Reads road files, telling their format from their content."""

import bz2
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import ParseError

import pandas as pd

from ..config.network import Roads
from ..errors import InputError
from ..fetching.limits import MAX_DECOMPRESSED_BYTES
from ..output import Output, SourceFile
from .builder import NetworkBuilder
from .elements import (
    Element,
    PartialReply,
    has_marks,
    json_elements,
    read_elements,
    require_whole,
    xml_elements,
)
from .graphml import read_graphml
from .osm import read_osm

_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., io.BufferedIOBase]]] = {
    b"\x1f\x8b": (".gz", gzip.open),
    b"BZ": (".bz2", bz2.open),
}
# Deflate expands at most this much, so a smaller file cannot pass the limit.
_MAX_GZIP_RATIO = 1032
DAMAGE = (
    RuntimeError,
    ParseError,
    ValueError,
    KeyError,
    TypeError,
    AttributeError,
    EOFError,
    gzip.BadGzipFile,
    zlib.error,
)
"""What the parsers raise on a file that is not what it seems."""


def read_roads(settings: Roads, files: list[SourceFile]) -> Output:
    network = NetworkBuilder(settings)
    for number, file in enumerate(files):
        try:
            _read_file(file, number, network)
        except PartialReply as remark:
            raise InputError(
                f'{file.name}: Overpass marked it as partial ("{remark}"), so roads are missing. Download it '
                "again, or set `roads.allow_partial = true`."
            ) from None
        except DAMAGE as error:
            raise InputError(f"{file.name}: the road file is damaged ({error}). Export it again.") from None
    output = network.finish(", ".join(file.name for file in files))
    output.tables["source_files"] = pd.DataFrame([row for file in files for row in file.records("roads")])
    return output


def _read_file(file: SourceFile, number: int, network: NetworkBuilder) -> None:
    def read(elements: Iterator[Element]) -> None:
        read_elements(
            elements if network.settings.allow_partial else require_whole(elements), network, number
        )

    with file.path.open("rb") as raw:
        suffix, opener = _COMPRESSIONS.get(raw.read(2), ("", open))
    with opener(file.path, "rb") as stream:
        head = stream.read(4096).replace(b"\0", b"")
        if suffix == ".bz2" or (suffix and file.size_bytes * _MAX_GZIP_RATIO > MAX_DECOMPRESSED_BYTES):
            _check_expansion(file, stream)
        stream.seek(0)
        if b"<graphml" in head:
            read_graphml(stream, network)
        elif b"<osm" in head and has_marks(stream):
            stream.seek(0)
            read(xml_elements(stream))
        elif b"<osm" in head:
            read_osm(file.path, f"osm{suffix}", network)
        elif b"OSMHeader" in head and not suffix:
            read_osm(file.path, "pbf", network)
        elif b'"elements"' in head:
            read(json_elements(stream))
        else:
            raise InputError(
                f"{file.name}: `roads.path` takes OpenStreetMap XML or PBF, Overpass's JSON, or GraphML; this is none."
            )


def _check_expansion(file: SourceFile, stream: io.BufferedIOBase) -> None:
    stream.seek(MAX_DECOMPRESSED_BYTES)
    if stream.read(1):
        raise InputError(
            f"{file.name}: it unpacks to more than the limit of {MAX_DECOMPRESSED_BYTES:,} bytes. "
            "Clip the extract to the service area."
        )
