"""Text files as UTF-8, whatever they were saved in."""

import codecs
import re
from dataclasses import replace

from .source import Request

_CHUNK = 1 << 22
_STRAY_BYTES = "emsplan-stray-bytes"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ENCODING_SETTING = 'encoding, such as "cp1252" (Western), "cp1256" (Persian, Arabic) or "cp1251" (Cyrillic)'


def as_utf8(request: Request) -> tuple[Request, bool]:
    """The file in UTF-8, and whether its code page had to be guessed.

    A guess is Windows-1252. It matters only if a cell in use is not ASCII, which `Table` checks.
    """
    with request.path.open("rb") as stream:
        head = stream.read(4096)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _unmarked_utf16(head)
    if encoding is None and len(re.findall(rb"[\0-\x08\x0e-\x19]", head.rstrip(b"\0"))) > len(head) / 50 + 1:
        raise request.error("this is not a text table. Use CSV, xlsx, JSON, Parquet or a GIS format.")
    if encoding is None and _is_utf8(request):
        return request, False
    encoding = encoding or (request.options.encoding if request.options else None)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else _guessed_decoder(request)
    target = request.scratch / "utf8"
    try:
        with request.path.open("rb") as stream, target.open("wb") as copy:
            if stream.read(3) != codecs.BOM_UTF8:
                stream.seek(0)
            while chunk := stream.read(_CHUNK):
                copy.write(decoder.decode(chunk).encode())
            decoder.decode(b"", final=True)
    except UnicodeError:
        remedy = request.remedy(ENCODING_SETTING, "Save it as UTF-8.")
        raise request.error(f"it is cut short, or is not valid {encoding} text. {remedy}") from None
    return replace(request, path=target), encoding is None


def _guessed_decoder(request: Request) -> codecs.IncrementalDecoder:
    """Windows-1252, for the whole file or for a few stray bytes in what is otherwise UTF-8."""
    with request.path.open("rb") as stream:
        text = stream.read(_CHUNK).decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", text)) > 2 * text.count("\ufffd"):
        return codecs.getincrementaldecoder("utf-8")(_STRAY_BYTES)
    return codecs.getincrementaldecoder("cp1252")("replace")


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _read_stray_bytes)


def looks_western(text: str) -> bool:
    """Accents stand among plain letters; other scripts, read as Windows-1252, come out as runs or symbols."""
    return not re.search(r"[^\x00-\x7f]{3}|[^\x00-\x7f\u00a0À-ÖØ-öø-ÿŒœ‘’“”–—°€£ºª²]", text)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 20 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(request: Request) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with request.path.open("rb") as stream:
            while chunk := stream.read(1 << 18):  # small enough for the processor's cache
                if decoder.getstate()[0] or not chunk.isascii():
                    decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
