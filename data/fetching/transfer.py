"""One HTTP request, whose body reaches the disk whole or not at all."""

import gzip
import json
import logging
import os
import re
import ssl
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from time import monotonic
from urllib.parse import quote

import httpx

from ..config.inputs import Download
from ..errors import InputError
from ..urls import redact
from . import limits
from .retry import PassingFailure

PASSING_STATUSES = {202, 408, 425, 429, 500, 502, 503, 504}
PATIENCE_S = {202: 900, 429: 120}
"""With 202 a portal is still preparing an export, and a quota is most often for a minute."""
_ERROR_BYTES, _QUOTED_CHARACTERS = 1 << 14, 300
_SECRET_KEYS = r"(?i)token|key|secret|sig|pass|auth|credential"
CUT_SHORT = "the transfer was cut short"

# These loggers print whole URLs and headers, credentials included.
_fetching = ContextVar("fetching", default=False)
for _name in ("httpx", "httpcore.connection", "httpcore.http11", "httpcore.http2", "httpcore.proxy"):
    logging.getLogger(_name).addFilter(lambda record: not _fetching.get())


@contextmanager
def connect(url: str, label: str, settings: Download) -> Iterator["Server"]:
    """Messages call the server `label`, and never quote the URL."""
    try:
        parsed = httpx.URL(url)
    except (httpx.InvalidURL, ValueError):
        raise InputError(f"{label} is not a valid URL. Percent-encode any special characters.") from None
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise InputError(f"{label} is not an http or https URL. Download the file and give its path.")
    headers = {"Accept-Encoding": "gzip", "User-Agent": "emsplan"}
    tls = _tls(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))
    token = _fetching.set(True)
    try:
        with httpx.Client(
            timeout=settings.timeout_s, follow_redirects=True, headers=headers, verify=tls
        ) as client:
            yield Server(client, parsed, label, settings)
    finally:
        _fetching.reset(token)


@cache
def _tls(*trusted: str | None) -> ssl.SSLContext:
    """Loading the certificates costs more than a small download, so it is done once for each setting."""
    return httpx.create_ssl_context()


class Server:
    def __init__(self, client: httpx.Client, url: httpx.URL, label: str, settings: Download) -> None:
        self._client, self.url, self.label, self.settings = client, url, label, settings

    def request(self, url: httpx.URL, target: Path, headers: dict[str, str] | None = None) -> httpx.Response:
        """One attempt. After a 304 to conditional `headers`, nothing is written."""
        try:
            with self._client.stream("GET", url, headers=headers) as response:
                if not (response.status_code == 304 and headers):
                    self._check_status(response)
                    self._save(response, target)
        except httpx.TimeoutException:
            raise PassingFailure(f"no answer within {self.settings.timeout_s:g} s") from None
        except httpx.ConnectError as error:
            untrusted = "CERTIFICATE" in str(error)
            raise PassingFailure("its certificate is not trusted" if untrusted else "no connection") from None
        except (httpx.TooManyRedirects, httpx.UnsupportedProtocol, httpx.InvalidURL):
            raise InputError(
                f"{self.label} redirects in a loop or to a bad address. Give the file's own URL."
            ) from None
        except (httpx.HTTPError, zlib.error, EOFError, gzip.BadGzipFile):
            raise PassingFailure(CUT_SHORT) from None
        return response

    def too_large(self) -> InputError:
        limit = limits.size_text(limits.MAX_FILE_BYTES)
        return InputError(f"{self.label} is over the limit of {limit} for one file. Ask for less.")

    def masked(self, said: str) -> str:
        """A server's words, short and without the credentials that it may repeat."""
        query = self.url.params.multi_items()
        token = re.compile(r"[\w.~-]{20,}")
        secrets = [value for name, value in query if re.search(_SECRET_KEYS, name) or token.fullmatch(value)]
        for secret in filter(None, [self.url.password or self.url.username, *secrets]):
            said = said.replace(secret, "***").replace(quote(secret, ""), "***")
        return redact(" ".join(said.split()))[:_QUOTED_CHARACTERS]

    def _check_status(self, response: httpx.Response) -> None:
        if (status := response.status_code) == 200:
            return
        cause = answered(status)
        if said := self.masked(_explanation(response)):
            cause += f', "{said}"'
        if status in PASSING_STATUSES:
            raise PassingFailure(cause, asked_wait_s(response.headers), PATIENCE_S.get(status, 0))
        raise InputError(
            f"{self.label}: {cause}. Check the {'credentials' if status in (401, 403) else 'address'}."
        )

    def _save(self, response: httpx.Response, target: Path) -> None:
        if int(response.headers.get("content-length", 0)) > limits.MAX_FILE_BYTES:
            raise self.too_large()
        deadline = monotonic() + self.settings.deadline_s
        coding = response.headers.get("content-encoding", "").lower()
        # httpx would unpack a stream that stops early without a word.
        packed = coding in ("gzip", "x-gzip", "deflate")
        received = target.with_name(f".{target.name}.packed") if packed else target
        with received.open("wb") as stream:
            for chunk in response.iter_raw() if packed else response.iter_bytes():
                stream.write(chunk)
                if stream.tell() > limits.MAX_FILE_BYTES:
                    raise self.too_large()
                if monotonic() > deadline:
                    raise PassingFailure(
                        f"not finished within download.deadline_s, {self.settings.deadline_s:g} s"
                    )
        if packed:
            with target.open("wb") as stream:
                for chunk in _inflated(received) if coding == "deflate" else gunzipped(received):
                    stream.write(chunk)
                    if stream.tell() > limits.MAX_FILE_BYTES:
                        raise self.too_large()


def answered(status: int) -> str:
    return f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()


def _explanation(response: httpx.Response) -> str:
    """What an error's body says, unless it is a web page."""
    body = b""
    with suppress(httpx.HTTPError):
        body = next(response.iter_bytes(_ERROR_BYTES), b"")
    text = body.decode("utf-8", "replace").strip()
    try:
        return error_text(json.loads(text))
    except (ValueError, RecursionError):
        return "" if text.startswith(("<", "{")) or "\ufffd" in text else text


def error_text(error: object) -> str:
    """The messages in a JSON error, wherever the portals put them."""
    if isinstance(error, dict):
        keys = ("error", "errors", "odata.error", "message", "value", "description", "detail", "details")
        error = [error.get(key) for key in keys]
    if isinstance(error, list):
        return " ".join(dict.fromkeys(filter(None, map(error_text, error))))
    return error if isinstance(error, str) else ""


def gunzipped(path: Path) -> Iterator[bytes]:
    with gzip.open(path) as stream:
        while chunk := stream.read(1 << 20):
            yield chunk


def _inflated(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        # Some servers leave out zlib's header.
        unpacker = zlib.decompressobj(zlib.MAX_WBITS if stream.peek(1)[:1] == b"x" else -zlib.MAX_WBITS)
        while chunk := stream.read(1 << 14):
            yield unpacker.decompress(chunk)
    if not unpacker.eof:
        raise EOFError


def asked_wait_s(headers: Mapping[str, str]) -> float:
    """`Retry-After` is a number of seconds or a date, which is read against the server's own clock."""
    asked = headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", asked):
        return float(asked)
    try:
        now = parsedate_to_datetime(headers["date"]) if "date" in headers else datetime.now(UTC)
        return (parsedate_to_datetime(asked).replace(tzinfo=UTC) - now.replace(tzinfo=UTC)).total_seconds()
    except ValueError:
        return 0
