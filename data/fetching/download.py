"""Inputs by URL: every page of them, in a cache that is revalidated on every use."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from ..config.inputs import Download
from ..errors import InputError
from ..store.files import sha256_of
from . import portals, replies
from .pages import join_pages
from .transfer import Server, connect

_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


def fetch(url: str, *, label: str, cache: Path, settings: Download) -> Path:
    """The URL's present content, in the cache. Messages call it `label` and never quote the URL.

    A cached copy is used only when the server confirms it: planning on stale data must be a choice.
    """
    with connect(url, label, settings) as server:
        target = _cache_path(server.url, label, cache)
        target.parent.mkdir(parents=True, exist_ok=True)
        record = target.with_name(".whole.json" if settings.require_whole else ".first-reply.json")
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".part-") as folder:
            part = Path(folder) / target.name
            validators = _download(server, part, _conditions(record, target))
            if validators is not None:
                part.replace(target)
                record.write_text(json.dumps({"sha256": sha256_of(target), "headers": validators}))
    return target


def _download(server: Server, part: Path, conditions: dict[str, str]) -> dict[str, str] | None:
    """The headers with which to ask next time whether it has changed; None if it has not."""

    def get(url: httpx.URL) -> replies.Reply:
        return replies.get(server, _with_credentials(url, server.url), part.with_name(".page"))

    whole = server.settings.require_whole
    with _naming(server.label):
        if whole and portals.is_socrata(server.url):
            join_pages(portals.socrata(server.url, get), part)
            return {}
        first = replies.get(server, server.url, part, conditions)
        if first.response.status_code == 304:
            return None
        if whole and (pages := portals.pages_after(first, get)):
            join_pages(pages, part)
            return {}  # The first page may stay the same while later ones change.
    return _validators(first.response)


@contextmanager
def _naming(label: str) -> Iterator[None]:
    """Errors about pages gain the source's name, and the key that does without them."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(label):
            raise
        raise type(error)(f"{label}: {error} {replies.AS_IT_IS}.") from None


def _with_credentials(link: httpx.URL, given: httpx.URL) -> httpx.URL:
    """A link to the next page lacks the user's credentials. They go only to the server they were meant for."""
    if (link.scheme, link.netloc) != (given.scheme, given.netloc):
        return link
    for name, value in given.params.items():
        if re.search(r"(?i)(?<!skip)(?<!page)token$|key$", name) and name not in link.params:
            link = link.copy_set_param(name, value)
    return link.copy_with(userinfo=given.userinfo)


def _cache_path(url: httpx.URL, label: str, cache: Path) -> Path:
    name = re.sub(r"[^A-Za-z0-9._-]", "_", url.path.rpartition("/")[2])[-80:].lstrip(".") or "download"
    if name.lower().endswith(".shp"):
        raise InputError(f"{label} is one part of a Shapefile. Give the URL of a zip that holds them all.")
    identity = str(url.copy_with(userinfo=b"", fragment=None))
    return cache / hashlib.sha256(identity.encode()).hexdigest()[:24] / name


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
