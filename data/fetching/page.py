"""One reply as a page: its rows, its total, and its link to the next."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import httpx

from ..errors import InputError
from .replies import Reply

Get = Callable[[httpx.URL], Reply]
_ROW_KEYS = ("features", "value", "results", "records", "data", "items")
_TOTAL_KEYS = ("numberMatched", "totalFeatures", "@odata.count", "odata.count", "@count", "__count")
_NEXT_KEYS = ("@odata.nextLink", "odata.nextLink", "@nextLink", "__next", "next")


@dataclass(frozen=True)
class Page:
    reply: Reply
    rows: list[Any]
    """JSON values, or for a CSV its records as lists."""
    total: int | None = None
    """The rows that all the pages should hold."""
    header: list[str] | None = None
    """A CSV's."""


def next_link(reply: Reply) -> httpx.URL | None:
    body = body_of(reply)
    links = [body.get(key) for key in _NEXT_KEYS]
    if isinstance(listed := body.get("links"), list):
        onward = [link for link in listed if isinstance(link, dict) and link.get("rel") == "next"]
        links += [
            link.get("href") for link in sorted(onward, key=lambda link: "json" not in str(link.get("type")))
        ]
    elif isinstance(listed, dict):
        links.append(listed.get("next"))
    links.append(reply.response.links.get("next", {}).get("url"))
    link = next((link for link in links if isinstance(link, str) and re.search(r"[/?]", link)), None)
    try:
        return reply.response.url.join(link) if link else None
    except httpx.InvalidURL:
        raise InputError("its link to the next page is not a URL.") from None


def stated_total(reply: Reply) -> int | None:
    stated = [body_of(reply).get(key) for key in _TOTAL_KEYS]
    stated += [reply.response.headers.get(name) for name in ("ogc-numbermatched", "x-total-count")]
    return next((int(str(total)) for total in stated if str(total).isdecimal()), None)


def body_of(reply: Reply) -> dict[str, Any]:
    """The JSON object that holds the rows: CKAN and OData 2 wrap it in another."""
    document = reply.document if isinstance(reply.document, dict) else {}
    return next((document[key] for key in ("result", "d") if isinstance(document.get(key), dict)), document)


def page_of(reply: Reply, total: int | None = None) -> Page:
    if reply.document is None:
        text = reply.path.read_bytes().decode("utf-8-sig", "surrogateescape")
        if not text.lstrip().startswith(("<", "{", "[")) and "\0" not in text:
            csv.field_size_limit(2**31 - 1)
            records = [record for record in csv.reader(io.StringIO(text, newline="")) if record]
            return Page(reply, records[1:], total, records[0] if records else [])
    body = body_of(reply)
    for rows in (reply.document, *(body.get(key) for key in (*_ROW_KEYS, "d"))):
        if isinstance(rows, list):
            return Page(reply, [_unwrapped(row) for row in rows], total)
    raise InputError("one of its pages holds no rows in JSON or CSV.")


def _unwrapped(row: Any) -> Any:
    match row:
        case {"record": {"fields": dict(fields)}}:  # Opendatasoft 2.0
            return fields
    return row
