"""What a file is, judged by its content, and unpacking within the stated limits."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...fetching import limits
from ...fetching.sources import SHAPEFILE_SIDECARS
from ..values.cells import fold, listing
from .source import Request

_SIGNATURES = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]1AY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"PAR1": "parquet",
    rb"SQLite format 3": "geopackage",
    rb"\x00\x00\x27\x0a": "shapefile",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"%PDF": "a PDF",
    rb"(7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.){257}ustar)": "an archive other than zip or gzip",
}
_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DATA_SUFFIXES = (
    (".shp", ".gpkg"),
    (".csv", ".tsv", ".xlsx", ".xls", ".json", ".geojson", ".jsonl", ".ndjson", ".parquet", ".gz"),
    (".txt", ".dat", ""),
)
"""What to look for in a zip, in order."""
_MAX_NESTING = 3
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


def unpack(request: Request) -> tuple[Request, str]:
    """The innermost file and its kind: `text`, `xlsx`, `xls`, `parquet`, `shapefile` or `geopackage`."""
    for depth in range(_MAX_NESTING + 1):
        with request.path.open("rb") as stream:
            head = stream.read(512)
        kind = next((kind for signature, kind in _SIGNATURES.items() if re.match(signature, head)), "text")
        if " " in kind:
            raise request.error(f"this is {kind}, which emsplan does not read. Save it as CSV or xlsx.")
        if kind != "zip" and kind not in _STREAMS:
            return request, kind
        target = request.scratch / f"unpacked{depth}"
        try:
            if kind in _STREAMS:
                with _STREAMS[kind](request.path) as stream:
                    _copy(stream, target, request)
            else:
                with zipfile.ZipFile(request.path) as archive:
                    if "xl/workbook.xml" in archive.namelist():
                        _check_size(sum(member.file_size for member in archive.infolist()), request)
                        return request, "xlsx"
                    target = _extract(archive, target, request)
        except _DAMAGE as error:
            raise request.error(f"the archive is damaged or cut short ({error}). Copy it again.") from None
        except (RuntimeError, NotImplementedError):
            raise request.error("the zip is encrypted or uses a rare method. Unpack it first.") from None
        request = replace(request, path=target)
    raise request.error("it is an archive within archives. Unpack it first.")


def _extract(archive: zipfile.ZipFile, target: Path, request: Request) -> Path:
    """Members are written under our own names, so that theirs cannot point outside the scratch folder."""
    files = [member for member in archive.infolist() if not member.is_dir()]
    hidden = re.compile(r"(^|/)(__MACOSX|\.[^./])")
    members = {PurePosixPath(file.filename): file for file in files if not hidden.search(file.filename)}
    if PurePosixPath("content.xml") in members:
        raise request.error(
            "this is an OpenDocument file, which emsplan does not read. Save it as CSV or xlsx."
        )
    chosen = _choose(list(members), request)
    suffixes = (".shp", *SHAPEFILE_SIDECARS) if chosen.suffix.lower() == ".shp" else (chosen.suffix.lower(),)
    parts = [
        p for p in members if p.with_suffix("") == chosen.with_suffix("") and p.suffix.lower() in suffixes
    ]
    _check_size(sum(members[part].file_size for part in parts), request)
    for part in parts:
        with archive.open(members[part]) as stream:
            _copy(stream, target.with_suffix(part.suffix.lower()[:9]), request)
    return target.with_suffix(chosen.suffix.lower()[:9])


def _choose(names: list[PurePosixPath], request: Request) -> PurePosixPath:
    if len(names) == 1:
        return names[0]
    for name in names:
        if request.sheet and fold(request.sheet) in (fold(str(name)), fold(name.name), fold(name.stem)):
            return name.with_suffix(".shp") if name.with_suffix(".shp") in names else name
    notes = r"readme|licen[cs]e|metadata|table-notes"
    for suffixes in _DATA_SUFFIXES:
        found = [n for n in names if n.suffix.lower() in suffixes and not re.search(notes, n.name.lower())]
        if len(found) == 1:
            return found[0]
        if found:
            remedy = request.remedy("sheet to the one to read", "Unpack the one to read.")
            raise request.error(f"the zip holds several tables: {listing(found)}. {remedy}")
    raise request.error(f"the zip holds no table or Shapefile, only {listing(names) or 'nothing'}.")


def _copy(stream: IO[bytes], target: Path, request: Request) -> None:
    with target.open("wb") as copy:
        while chunk := stream.read(1 << 22):
            _check_size(copy.tell() + len(chunk), request)
            copy.write(chunk)


def _check_size(size: int, request: Request) -> None:
    in_proportion = limits.MAX_COMPRESSION_RATIO * request.path.stat().st_size
    limit = min(max(in_proportion, limits.FREELY_DECOMPRESSED_BYTES), limits.MAX_DECOMPRESSED_BYTES)
    if size > limit:
        raise request.error(
            f"it expands to more than {limits.size_text(limit)}, the limit for a compressed file of its size. "
            "If it is sound, unpack it or split it."
        )


def check_document_size(request: Request) -> None:
    if (size := request.path.stat().st_size) > limits.MAX_DOCUMENT_BYTES:
        raise request.error(
            f"it is {limits.size_text(size)}, over the limit of {limits.size_text(limits.MAX_DOCUMENT_BYTES)} "
            "for this format. Use CSV, JSON Lines, Parquet or GeoPackage."
        )
