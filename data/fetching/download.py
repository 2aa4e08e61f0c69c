"""Inputs by URL: time-outs, retries with back-off, and a cache that is revalidated on every use."""

import hashlib
import json
import logging
import re
import tempfile
import zlib
from contextvars import ContextVar
from pathlib import Path
from time import monotonic, sleep

import httpx

from ..config.inputs import Download
from ..errors import InputError
from ..store.files import sha256_of
from . import limits

_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_MAX_WAIT_S = 60
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}

# These loggers print whole URLs and headers, credentials included.
_fetching = ContextVar("fetching", default=False)
for _name in ("httpx", "httpcore.connection", "httpcore.http11", "httpcore.http2", "httpcore.proxy"):
    logging.getLogger(_name).addFilter(lambda record: not _fetching.get())


class _PassingFailure(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def fetch(url: str, *, label: str, cache: Path, settings: Download) -> Path:
    """The URL's present content, in the cache. Messages call it `label` and never quote the URL.

    A cached copy is used only when the server confirms it: planning on stale data must be a choice.
    """
    target = _cache_path(url, label, cache)
    target.parent.mkdir(parents=True, exist_ok=True)
    token = _fetching.set(True)
    try:
        for attempt in range(settings.retries + 1):
            try:
                _attempt(url, target, label, settings)
                return target
            except _PassingFailure as failure:
                cause = str(failure)
                if attempt < settings.retries:
                    sleep(min(max(settings.backoff_s * 2**attempt, failure.wait_s), _MAX_WAIT_S))
    finally:
        _fetching.reset(token)
    raise InputError(
        f"{label} could not be downloaded in {settings.retries + 1} attempt(s): {cause}. "
        "Check the address, try later, or raise download.timeout_s or download.retries."
    )


def _cache_path(url: str, label: str, cache: Path) -> Path:
    try:
        parsed = httpx.URL(url)
    except (httpx.InvalidURL, ValueError):
        raise InputError(f"{label} is not a valid URL. Percent-encode any special characters.") from None
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise InputError(f"{label} is not an http or https URL. Download the file and give its path.")
    # Readers of roads go by the ending of the name.
    name = re.sub(r"[^A-Za-z0-9._-]", "_", parsed.path.rpartition("/")[2])[-80:].lstrip(".") or "download"
    if name.lower().endswith(".shp"):
        raise InputError(f"{label} is one part of a Shapefile. Give the URL of a zip that holds them all.")
    identity = str(parsed.copy_with(username=None, password=None, fragment=None))
    return cache / hashlib.sha256(identity.encode()).hexdigest()[:24] / name


def _attempt(url: str, target: Path, label: str, settings: Download) -> None:
    record = target.with_name(".validators.json")
    headers = _conditions(record, target)
    try:
        with (
            httpx.Client(timeout=settings.timeout_s, follow_redirects=True) as client,
            client.stream("GET", url, headers=headers) as response,
        ):
            if response.status_code == 304 and headers:
                return
            _check_status(response, label)
            digest = _save(response, target, label, settings)
    except httpx.TimeoutException:
        raise _PassingFailure(f"no answer within {settings.timeout_s:g} s") from None
    except httpx.ConnectError as error:
        untrusted = "CERTIFICATE" in str(error)
        raise _PassingFailure("its certificate is not trusted" if untrusted else "no connection") from None
    except (httpx.TooManyRedirects, httpx.UnsupportedProtocol, httpx.InvalidURL):
        raise InputError(
            f"{label} redirects in a loop or to a bad address. Give the file's own URL."
        ) from None
    except (httpx.HTTPError, zlib.error):
        raise _PassingFailure("the transfer was cut short") from None
    record.write_text(json.dumps({"sha256": digest, "headers": _validators(response)}))


def _validators(response: httpx.Response) -> dict[str, str]:
    found = {name: response.headers[name] for name in _VALIDATORS if name in response.headers}
    # A date is exact only to the second: a file served in the second it changed may change again unseen.
    if "etag" in found or found.get("last-modified") == response.headers.get("date"):
        found.pop("last-modified", None)
    return {_VALIDATORS[name]: value for name, value in found.items() if value.isascii()}


def _conditions(record: Path, target: Path) -> dict[str, str]:
    """Headers that ask for the content only if it changed; none if the cached copy is absent or damaged."""
    try:
        known = json.loads(record.read_text())
        return known["headers"] if sha256_of(target) == known["sha256"] else {}
    except (OSError, ValueError, KeyError):
        return {}


def _check_status(response: httpx.Response, label: str) -> None:
    status = response.status_code
    cause = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in _PASSING_STATUSES:
        wait = response.headers.get("retry-after", "")
        raise _PassingFailure(cause, float(wait) if wait.isdecimal() else 0)
    if status != 200:
        raise InputError(
            f"{label}: {cause}. Check the {'credentials' if status in (401, 403) else 'address'}."
        )


def _save(response: httpx.Response, target: Path, label: str, settings: Download) -> str:
    """Replace `target` with the whole body or not at all, and return its hash."""
    too_large = InputError(
        f"{label} is over the limit of {limits.size_text(limits.MAX_FILE_BYTES)} for one file. Ask for less."
    )
    if int(response.headers.get("content-length", 0)) > limits.MAX_FILE_BYTES:
        raise too_large
    deadline = monotonic() + settings.deadline_s
    digest = hashlib.sha256()
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".part-") as folder:
        part = Path(folder) / target.name
        with part.open("wb") as stream:
            for chunk in response.iter_bytes():
                stream.write(chunk)
                digest.update(chunk)
                if stream.tell() > limits.MAX_FILE_BYTES:
                    raise too_large
                if monotonic() > deadline:
                    raise _PassingFailure(
                        f"not finished within download.deadline_s, {settings.deadline_s:g} s"
                    )
        part.replace(target)
    return digest.hexdigest()
