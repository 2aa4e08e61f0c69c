"""How each kind of open-data portal pages its rows. A limit in the URL is a page's size, never a cap."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import httpx

from ..errors import InputError
from .replies import Reply

Get = Callable[[httpx.URL], Reply]
_SOCRATA_DEFAULT_ROWS, _SOCRATA_MOST_ROWS = 1000, 50_000
_CKAN_ROWS = 10_000
_OPENDATASOFT_ROWS, _OPENDATASOFT_REACH = 100, 9_900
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


def is_socrata(url: httpx.URL) -> bool:
    return bool(re.search(r"/(resource|api/id)/[a-z0-9]{4}-[a-z0-9]{4}(\.(json|geojson|csv))?$", url.path))


def pages_after(first: Reply, get: Get) -> Iterator[Page] | None:
    """Every page, the first included; None if the reply is not one of a series."""
    match first.document:
        case {"exceededTransferLimit": True} | {"properties": {"exceededTransferLimit": True}}:
            return _arcgis(first, get)
        case {"result": {"records": list(), "records_truncated": True}}:
            raise InputError("CKAN cut the rows of this SQL at its limit. Use datastore_search, which pages.")
        case {"result": {"records": list()} as result} if "total" in result or "_links" in result:
            return _ckan(first, get)
        case {"total_count": int(total), "results": list()} | {"total_count": int(total), "records": list()}:
            return _opendatasoft(first, get, total, "limit", "offset")
        case {"nhits": int(total), "records": list()}:
            return _opendatasoft(first, get, total, "rows", "start")
    if "/api/v3/" in first.url.path and "pageSize" in first.url.params:
        return _socrata_3(first, get)
    if any(name.startswith("x-soda2-") for name in first.response.headers) or (
        "/resource/" in first.url.path
        and re.search(r"\.(json|geojson|csv)$", first.url.path)
        and ("$limit" in first.url.params or len(_page(first).rows) == _SOCRATA_DEFAULT_ROWS)
    ):
        return socrata(first.url, get)
    top = "$top" in first.url.params and first.document is not None
    if (
        top
        or _next_link(first)
        or _total(first) is not None
        or ("results" in _body(first) and "d" in first.document)
    ):
        return _linked(first, get)
    return None


def socrata(url: httpx.URL, get: Get) -> Iterator[Page]:
    """Socrata gives no total, and no order unless one is asked for. The rows end with an empty page."""
    size, offset = _number(url, "$limit") or _SOCRATA_MOST_ROWS, _number(url, "$offset")
    size = min(size, _SOCRATA_MOST_ROWS)
    if query := url.params.get("$query"):
        window = re.search(r"(?i)(\s+limit\s+\d+|\s+offset\s+(\d+))*\s*$", query)
        assert window
        query, offset = query[: window.start()], int(window[2] or 0)
        if not re.search(r"(?i)\b(group\s+by|distinct)\b|\|>", query):
            query += ", :id" if re.search(r"(?i)\border\s+by\b", query) else " ORDER BY :id"
    else:
        select = url.params.get("$select", "")
        distinct = re.match(r"(?i)\s*distinct\b", select)
        unique = url.params.get("$group") or (select[distinct.end() :].strip() if distinct else ":id")
        order = url.params.get("$order", "")
        url = url.copy_set_param("$order", order if unique in order else f"{order},{unique}".lstrip(","))
    while True:
        asked = (
            {"$query": f"{query} LIMIT {size} OFFSET {offset}"}
            if query
            else {"$limit": size, "$offset": offset}
        )
        yield (page := _page(get(url.copy_merge_params(asked))))
        if not page.rows:
            return
        offset += len(page.rows)


def _socrata_3(first: Reply, get: Get) -> Iterator[Page]:
    yield (page := _page(first))
    for number in count((_number(first.url, "pageNumber") or 1) + 1):
        if not page.rows:
            return
        yield (page := _page(get(first.url.copy_set_param("pageNumber", number))))


def _arcgis(first: Reply, get: Get) -> Iterator[Page]:
    """It starts again, since a reply that was not asked for as a page may be in another order."""
    url, offset = first.url, _number(first.url, "resultOffset")
    size = len(_page(first).rows) or _number(url, "resultRecordCount") or 1000
    whole = url.copy_remove_param("resultOffset").copy_remove_param("resultRecordCount")
    total = None
    if not url.params.get("outStatistics") and url.params.get("returnDistinctValues") != "true":
        with suppress(InputError):  # not every layer can count
            match get(whole.copy_merge_params({"returnCountOnly": "true", "f": "json"})).document:
                case {"count": int(rows)} | {"properties": {"count": int(rows)}}:
                    total = rows - offset
        if object_id := first.document.get("objectIdFieldName"):
            order = url.params.get("orderByFields", "")
            url = url.copy_set_param(
                "orderByFields", order if object_id in order else f"{order},{object_id}".lstrip(",")
            )
    while True:
        reply = get(url.copy_merge_params({"resultOffset": offset, "resultRecordCount": size}))
        yield (page := _page(reply, total))
        flagged = (_body(reply), _body(reply).get("properties") or {})
        if not any(part.get("exceededTransferLimit") for part in flagged):
            return
        # A spatial filter thins a page after it is cut, even to nothing.
        offset += size if url.params.get("geometry") or not page.rows else len(page.rows)


def _ckan(first: Reply, get: Get) -> Iterator[Page]:
    """Its `next` link never ends, and its total may be an estimate."""
    reply, start = first, _number(first.url, "offset")
    offset, size = start, _number(first.url, "limit") or _CKAN_ROWS
    while True:
        result = _body(reply)
        total = None if result.get("total_was_estimated") else result.get("total")
        yield (page := _page(reply, None if total is None else max(total - start, 0)))
        offset += len(page.rows)
        if (not page.rows and reply is not first) or (total is not None and offset >= total):
            return
        reply = get(first.url.copy_merge_params({"offset": offset, "limit": size}))


def _opendatasoft(first: Reply, get: Get, total: int, limit: str, start: str) -> Iterator[Page]:
    """Offsets reach only the first 10,000 records; a larger dataset comes from its export."""
    url, skipped = first.url, _number(first.url, start)
    page = _page(first, total - skipped)
    if total > _OPENDATASOFT_REACH and len(page.rows) < total - skipped:
        url, path = url.copy_remove_param(limit).copy_remove_param(start), url.path.rstrip("/")
        if limit == "rows":
            url = url.copy_with(path=path.removesuffix("search") + "download/").copy_set_param(
                "format", "json"
            )
        else:
            url = url.copy_with(path=path.removesuffix("records") + "exports/json")
        reply = get(url)
        yield Page(reply, _page(reply).rows[skipped:], total - skipped)
        return
    yield page
    offset = skipped + len(page.rows)
    while offset < total:
        reply = get(url.copy_merge_params({limit: _OPENDATASOFT_ROWS, start: offset}))
        total = _body(reply).get("total_count", _body(reply).get("nhits", total))
        yield (page := _page(reply, total - skipped))
        if not page.rows:
            return
        offset += len(page.rows)


def _linked(first: Reply, get: Get) -> Iterator[Page]:
    """OData, OGC API Features, and whatever else links to its next page."""
    url, reply = first.url, first
    skipped = sum(_number(url, name) for name in ("$skip", "offset", "startIndex", "startindex"))
    top, offset, window = _number(url, "$top"), skipped, 0
    while True:
        total = _total(reply)
        yield (page := _page(reply, None if total is None else max(total - skipped, 0)))
        offset, window = offset + len(page.rows), window + len(page.rows)
        if following := _next_link(reply):
            reply = get(following)
        elif top and (window >= top if total is None else window and offset < total):
            reply, window = get(url.copy_set_param("$skip", offset)), 0  # OData's links stop at `$top`
        else:
            return


def _next_link(reply: Reply) -> httpx.URL | None:
    body = _body(reply)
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


def _total(reply: Reply) -> int | None:
    stated = [_body(reply).get(key) for key in _TOTAL_KEYS]
    stated += [reply.response.headers.get(name) for name in ("ogc-numbermatched", "x-total-count")]
    return next((int(str(total)) for total in stated if str(total).isdecimal()), None)


def _body(reply: Reply) -> dict[str, Any]:
    """The JSON object that holds the rows: CKAN and OData 2 wrap it in another."""
    document = reply.document if isinstance(reply.document, dict) else {}
    return next((document[key] for key in ("result", "d") if isinstance(document.get(key), dict)), document)


def _page(reply: Reply, total: int | None = None) -> Page:
    if reply.document is None:
        text = reply.path.read_bytes().decode("utf-8-sig", "surrogateescape")
        if not text.lstrip().startswith(("<", "{", "[")) and "\0" not in text:
            csv.field_size_limit(2**31 - 1)
            records = [record for record in csv.reader(io.StringIO(text, newline="")) if record]
            return Page(reply, records[1:], total, records[0] if records else [])
    body = _body(reply)
    for rows in (reply.document, *(body.get(key) for key in (*_ROW_KEYS, "d"))):
        if isinstance(rows, list):
            return Page(reply, [_unwrapped(row) for row in rows], total)
    raise InputError("one of its pages holds no rows in JSON or CSV.")


def _unwrapped(row: Any) -> Any:
    match row:
        case {"record": {"fields": dict(fields)}}:  # Opendatasoft 2.0
            return fields
    return row


def _number(url: httpx.URL, name: str) -> int:
    value = url.params.get(name, "")
    return int(value) if value.isdecimal() else 0
