"""Inputs by URL: every page of them, in a cache that is revalidated on every use."""

import hashlib
import json
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from time import monotonic

import httpx

from ..config.inputs import Download
from ..errors import InputError
from ..store.files import sha256_of
from . import portals, replies, socrata
from .addresses import asking
from .page import Page, page_of
from .series import join_pages
from .transfer import Server, connect

_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_PROGRESS_S = 15
_LIMIT_KEYS = r"(?i)\$?(limit|top|count|rows|size|max_?\w*|page_?size|per_?page|resultRecordCount)"
_USUAL_CAPS = {100, 500, 1000, 2000, 5000, 10_000, 32_000, 50_000, 100_000}
_MOST_COUNTED_BYTES = 1 << 26


@dataclass
class Receipt:
    """What the server showed of a download, beside its content."""

    headers: dict[str, str] = field(default_factory=dict)
    """With which to ask next time whether it has changed."""
    doubt: str | None = None
    """Why it cannot be shown to be whole."""
    crs: str | None = None
    """Of its geometry, where only a header states it."""


def fetch(url: str, *, label: str, cache: Path, settings: Download) -> tuple[Path, Receipt]:
    """The URL's present content, in the cache. Messages call it `label` and never quote the URL.

    A cached copy is used only when the server confirms it: planning on stale data must be a choice.
    """
    with connect(url, label, settings) as server:
        target = _cache_path(server.url, label, cache)
        target.parent.mkdir(parents=True, exist_ok=True)
        record = target.with_name(".receipt.json" if settings.require_whole else ".first-reply.json")
        known = _last_receipt(record, target)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".part-") as folder, _naming(label):
            part = Path(folder) / target.name
            if (receipt := _download(server, part, known.headers)) is None:
                return target, known
            part.replace(target)
        record.write_text(json.dumps({"sha256": sha256_of(target), **asdict(receipt)}))
    return target, receipt


def _download(server: Server, part: Path, conditions: dict[str, str]) -> Receipt | None:
    """None if it has not changed."""
    deadline = monotonic() + server.settings.deadline_s

    def get(url: httpx.URL, headers: dict[str, str] | None = None) -> replies.Reply:
        if monotonic() > deadline:
            raise InputError(
                f"{server.label}: its pages took over {server.settings.deadline_s:g} s. Ask for fewer rows or "
                "larger pages, or raise download.deadline_s."
            )
        return replies.get(server, _with_credentials(url, server.url), part.with_name(".page"), headers)

    whole = server.settings.require_whole
    if whole and socrata.is_socrata(server.url):
        if conditions and get(socrata.first_row(server.url), conditions).response.status_code == 304:
            return None
        answers: list[dict[str, str]] = []
        doubt = join_pages(_watched(socrata.soda_2(server.url, get), server.label, answers), part)
        # What is the same on every page speaks of the dataset, and not of one page.
        shared = {
            name: value for name, value in answers[0].items() if all(a.get(name) == value for a in answers)
        }
        return Receipt(shared if len(answers) > 1 else {}, doubt)
    first = replies.get(server, server.url, part, conditions)
    if first.response.status_code == 304:
        return None
    if whole and (pages := portals.pages_after(first, get)):
        # No headers are kept: the first page may stay the same while later ones change.
        return Receipt({}, join_pages(_watched(pages, server.label, []), part), _crs(first))
    return Receipt(_validators(first.response), _doubt_of(first) if whole else None, _crs(first))


def _watched(pages: Iterator[Page], label: str, answers: list[dict[str, str]]) -> Iterator[Page]:
    """Shows the progress of a long series, and adds each page's validators to `answers`."""
    rows, shown_at = 0, monotonic()
    for page in pages:
        rows += len(page.rows)
        answers.append(_validators(page.reply.response))
        if monotonic() - shown_at > _PROGRESS_S:
            of_all = "" if page.total is None else f" of {page.total:,}"
            print(f"  {label}: {rows:,}{of_all} rows so far", file=sys.stderr)
            shown_at = monotonic()
        yield page


def _crs(reply: replies.Reply) -> str | None:
    """OGC API Features gives longitude and latitude, unless another system was asked for."""
    stated = reply.response.headers.get("content-crs", "").strip("<> ")
    return stated if stated and "crs" in reply.url.params else None


def _doubt_of(reply: replies.Reply) -> str | None:
    """For a reply that is no page of a known portal."""
    if reply.open_ended:
        return (
            "the server states no length, so a transfer that ended between two rows would not be noticed. "
            "Compare the count of rows read with the source's own."
        )
    is_file = not reply.url.query and "/api/" not in reply.url.path
    if is_file or reply.path.stat().st_size > _MOST_COUNTED_BYTES:
        return None
    asked = {value for name, value in reply.url.params.items() if re.fullmatch(_LIMIT_KEYS, name)}
    with suppress(InputError):
        rows = len(page_of(reply).rows)
        if rows in _USUAL_CAPS or (rows and str(rows) in asked):
            return (
                f"it holds exactly {rows:,} rows, which looks like a limit, and the server names no further "
                "page. Raise the limit in the URL, or export the table and give its path."
            )
    return None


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
            link = asking(link, {name: value})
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


def _last_receipt(record: Path, target: Path) -> Receipt:
    """An empty one if the cached copy is absent or damaged."""
    try:
        known = json.loads(record.read_text())
        return Receipt(**known) if known.pop("sha256") == sha256_of(target) else Receipt()
    except (OSError, ValueError, KeyError, TypeError):
        return Receipt()
