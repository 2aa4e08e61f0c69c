"""A server's reply, checked for the signs of a body that stops early."""

import csv
import gzip
import json
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx

from ..errors import InputError
from . import limits
from .retry import PassingFailure, with_retries
from .transfer import CUT_SHORT, PATIENCE_S, Server, error_text, gunzipped

AS_IT_IS = "`download.require_whole = false` takes the first reply as it is"
_SAMPLE_BYTES = 1 << 16
# Opendatasoft has answered 200 before it fails, so it says so after the last good row.
_ERROR_IN_EXPORT = rb"Streaming interrupted due to the following error[^\r\n]*"


@dataclass(frozen=True)
class Reply:
    url: httpx.URL
    """As it was asked for."""
    response: httpx.Response
    path: Path
    document: Any = None
    """The body, if it is JSON."""
    open_ended: bool = False
    """It is plain text that ended when the connection did."""


def get(server: Server, url: httpx.URL, target: Path, headers: dict[str, str] | None = None) -> Reply:
    def attempt() -> Reply:
        response = server.request(url, target, headers)
        if response.status_code == 304:
            return Reply(url, response, target)
        with target.open("rb") as stream:
            head = stream.read(_SAMPLE_BYTES)
            stream.seek(max(0, target.stat().st_size - _SAMPLE_BYTES))
            tail = stream.read()
        _check_archive(target, head)
        if not server.settings.require_whole:
            return Reply(url, response, target)
        if failure := re.search(_ERROR_IN_EXPORT, tail):
            raise PassingFailure(f'it ends in the error "{server.masked(failure[0].decode("latin-1"))}"')
        if re.match(rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[\[{\]])', head):
            return Reply(url, response, target, _document(target, server))
        delimited = {"content-length", "transfer-encoding", "content-encoding"} & set(response.headers)
        open_ended = not delimited and b"\0" not in head and not head.lstrip().startswith(b"<")
        if open_ended:
            _check_last_row(tail)
        return Reply(url, response, target, open_ended=open_ended)

    return with_retries(attempt, f"{server.label} could not be downloaded", server.settings)


def _check_archive(path: Path, head: bytes) -> None:
    """The readers would refuse it too, but a cut copy must be fetched again, and never cached."""
    if head.startswith(b"PK\x03\x04") and not zipfile.is_zipfile(path):
        raise PassingFailure(CUT_SHORT)
    if head.startswith(b"\x1f\x8b"):
        try:
            size = 0
            for chunk in gunzipped(path):
                if (size := size + len(chunk)) > limits.MAX_DECOMPRESSED_BYTES:
                    return
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise PassingFailure("its gzip stream is damaged or cut short") from None


def _check_last_row(tail: bytes) -> None:
    """A body of no stated length ends when the connection does, so only its last row can show a cut."""
    if tail.endswith((b"\n", b"\r")):
        return
    lines = [line.decode("latin-1") for line in tail.splitlines()[-3:]]
    if len(lines) < 2:
        return
    delimiter = max(",;\t|", key=lines[-2].count)
    *before, last = (next(csv.reader([line], delimiter=delimiter), []) for line in lines)
    shorter = len(last) < min(map(len, before))
    # Stamps and codes of one width show a cut within the last cell.
    widths = {len(row[-1]) for row in before if row}
    clipped = len(before) > 1 and len(widths) == 1 and 0 < len(last[-1]) < min(widths) >= 10
    if shorter or clipped or lines[-1].count('"') % 2:
        raise PassingFailure(f"its last row is cut short ({AS_IT_IS})")


def _document(path: Path, server: Server) -> Any:
    """None for JSON Lines, and for what the readers will refuse as too large."""
    if path.stat().st_size > limits.MAX_DOCUMENT_BYTES:
        return None
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    try:
        try:
            document = json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            json.loads(text.rstrip().rpartition("\n")[2], strict=False)
            return None
    except (ValueError, RecursionError):
        raise PassingFailure("its JSON is broken or cut short") from None
    match document:
        # ArcGIS answers 200 to a request that failed.
        case {"error": {"message": _} as error}:
            said = server.masked(error_text(document))
            cause = f'the server reports an error, "{said}"'
            if error.get("code") in (429, 500, 502, 503, 504):
                asked = re.search(r"(?i)retry after (\d+) sec", said)
                raise PassingFailure(cause, int(asked[1]) if asked else 0, PATIENCE_S.get(error["code"], 0))
            raise InputError(
                f"{server.label}: {cause}. Check the address, or export the table and give its path."
            )
    return document
