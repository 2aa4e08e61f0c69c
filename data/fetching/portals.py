"""How each kind of open-data portal pages its rows. A limit in the URL is a page's size, never a cap."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from ..errors import InputError
from . import limits, socrata
from .addresses import asking, number_in
from .page import Get, Page, body_of, next_link, page_of, stated_total
from .replies import Reply

_LARGE_PAGE_ROWS = 10_000
_OPENDATASOFT_ROWS, _OPENDATASOFT_REACH = 100, 9_900


def pages_after(first: Reply, get: Get) -> Iterator[Page] | None:
    """Every page, the first included; None if the reply is not one of a series."""
    match first.document:
        case {"exceededTransferLimit": True} | {"properties": {"exceededTransferLimit": True}}:
            return _arcgis(first, get)
        case {"result": {"records": list(), "records_truncated": True}}:
            raise InputError("CKAN cut the rows of this SQL at its limit. Use datastore_search, which pages.")
        case {"result": {"records": list()} as result} if {"total", "_links", "limit"} & result.keys():
            return _ckan(first, get)
        case {"result": {"records": list()}} if first.url.path.endswith("/datastore_search"):
            return _ckan(first, get)
        case {"total_count": int(total), "results": list()} | {"total_count": int(total), "records": list()}:
            return _opendatasoft(first, get, total, "limit", "offset")
        case {"nhits": int(total), "records": list()}:
            return _opendatasoft(first, get, total, "rows", "start")
    if "/api/v3/" in first.url.path and "pageSize" in first.url.params:
        return socrata.soda_3(first, get)
    if any(name.startswith("x-soda2-") for name in first.response.headers) or (
        "/resource/" in first.url.path
        and re.search(r"\.(json|geojson|csv)$", first.url.path)
        and ("$limit" in first.url.params or len(page_of(first).rows) == socrata.DEFAULT_ROWS)
    ):
        return socrata.soda_2(first.url, get)
    if "content-crs" in first.response.headers or re.search(r"/collections/[^/]+/items\b", first.url.path):
        return _ogc(first, get)
    top = "$top" in first.url.params and first.document is not None
    odata_2 = "results" in body_of(first) and "d" in first.document
    if top or odata_2 or next_link(first) or stated_total(first) is not None:
        return _linked(first, get)
    return None


def _arcgis(first: Reply, get: Get) -> Iterator[Page]:
    """It starts again, since a reply that was not asked for as a page may be in another order."""
    url, offset = first.url, number_in(first.url, "resultOffset")
    size = len(page_of(first).rows) or number_in(url, "resultRecordCount") or 1000
    total = None
    if not url.params.get("outStatistics") and url.params.get("returnDistinctValues") != "true":
        counting = {"resultOffset": None, "resultRecordCount": None, "returnCountOnly": "true", "f": "json"}
        with suppress(InputError):  # not every layer can count
            match get(asking(url, counting)).document:
                case {"count": int(rows)} | {"properties": {"count": int(rows)}}:
                    total = rows - offset
        object_id, order = first.document.get("objectIdFieldName"), url.params.get("orderByFields", "")
        if object_id and object_id not in order:
            url = asking(url, {"orderByFields": f"{order},{object_id}".lstrip(",")})
    while True:
        reply = get(asking(url, {"resultOffset": offset, "resultRecordCount": size}))
        yield (page := page_of(reply, total))
        flagged = (body_of(reply), body_of(reply).get("properties") or {})
        if not any(part.get("exceededTransferLimit") for part in flagged):
            return
        # A spatial filter thins a page after it is cut, even to nothing.
        offset += size if url.params.get("geometry") or not page.rows else len(page.rows)


def _ckan(first: Reply, get: Get) -> Iterator[Page]:
    """Its `next` link never ends, and its total may be an estimate."""
    start, size = number_in(first.url, "offset"), number_in(first.url, "limit") or _LARGE_PAGE_ROWS
    changes: dict[str, object] = {"include_total": None} if "include_total" in first.url.params else {}
    if sort := _ckan_sort(first):
        changes["sort"] = sort
    url = asking(first.url, changes)
    reply, offset = get(url) if changes else first, start
    while True:
        result = body_of(reply)
        total = None if result.get("total_was_estimated") else result.get("total")
        yield (page := page_of(reply, None if total is None else max(total - start, 0)))
        offset += len(page.rows)
        if (not page.rows and reply is not first) or (total is not None and offset >= total):
            return
        reply = get(asking(url, {"offset": offset, "limit": size}))


def _ckan_sort(first: Reply) -> str | None:
    """An order with no ties, where the query's own may have some. PostgreSQL orders ties anew for each page."""
    asked = first.url.params
    distinct = asked.get("distinct", "").lower() == "true" and "fields" in asked
    if not (distinct or "sort" in asked or "q" in asked):
        return None
    order = [part.strip() for part in ",".join(asked.get_list("sort")).split(",") if part.strip()]
    sorted_by = {re.sub(r"(?i)\s+(asc|desc)\b.*", "", part).strip('"') for part in order}
    unique = ",".join(asked.get_list("fields")).split(",") if distinct else ["_id"]
    missing = [name.strip() for name in unique if name.strip() not in sorted_by]
    return ",".join([*order, *missing]) if missing else None


def _opendatasoft(first: Reply, get: Get, total: int, limit: str, start: str) -> Iterator[Page]:
    """Offsets reach only the first 10,000 records; a larger dataset comes from its export."""
    url, skipped = first.url, number_in(first.url, start)
    page = page_of(first, total - skipped)
    if total > _OPENDATASOFT_REACH and len(page.rows) < total - skipped:
        yield from _opendatasoft_export(page, get, total, limit, start)
        return
    yield page
    offset = skipped + len(page.rows)
    while offset < total:
        reply = get(asking(url, {limit: _OPENDATASOFT_ROWS, start: offset}))
        total = body_of(reply).get("total_count", body_of(reply).get("nhits", total))
        yield (page := page_of(reply, total - skipped))
        if not page.rows:
            return
        offset += len(page.rows)


def _opendatasoft_export(first: Page, get: Get, total: int, limit: str, start: str) -> Iterator[Page]:
    """As JSON Lines if it is likely to be too large to hold whole."""
    url, skipped = asking(first.reply.url, {limit: None, start: None}), number_in(first.reply.url, start)
    likely_bytes = total * len(json.dumps(first.rows)) / max(len(first.rows), 1)
    form = "jsonl" if likely_bytes > limits.MAX_DOCUMENT_BYTES / 2 else "json"
    path = url.path.rstrip("/")
    if limit == "rows":
        reply = get(asking(url.copy_with(path=path.removesuffix("search") + "download/"), {"format": form}))
    else:
        reply = get(url.copy_with(path=f"{path.removesuffix('records')}exports/{form}"))
    if form == "json":
        yield Page(reply, page_of(reply).rows[skipped:], first.total)
        return
    with reply.path.open("rb") as lines:
        rows = islice((json.loads(line) for line in lines if line.strip()), skipped, None)
        try:
            while batch := list(islice(rows, _LARGE_PAGE_ROWS)):
                yield Page(reply, batch, first.total)
        except ValueError:
            raise InputError("its export is broken or cut short. Try again.") from None
    yield Page(reply, [], first.total)


def _ogc(first: Reply, get: Get) -> Iterator[Page] | None:
    """OGC API Features. Its CSV and other forms are paged too, with no link or total to show it."""
    if next_link(first):
        if "limit" not in first.url.params:  # the default may be 10
            with suppress(InputError):  # a server should cut a limit down to its own, but some refuse it
                first = get(asking(first.url, {"limit": _LARGE_PAGE_ROWS}))
        return _linked(first, get)
    if stated_total(first) is not None:
        return (
            _linked(first, get) if first.document is not None else _by_offset(first, get, stated_total(first))
        )
    if "links" in body_of(first) and first.url.params.get("f") != "jsonld":
        return None
    try:
        as_json = get(asking(first.url, {"f": "json"}))
        total, rows = stated_total(as_json), len(page_of(as_json).rows)
    except InputError:
        return _by_offset(first, get, None)
    has_more = next_link(as_json) or (total or 0) > rows + number_in(first.url, "offset")
    return _by_offset(first, get, total) if has_more else None


def _by_offset(first: Reply, get: Get, total: int | None) -> Iterator[Page]:
    reply, start = first, number_in(first.url, "offset")
    offset, size = start, number_in(first.url, "limit") or _LARGE_PAGE_ROWS
    while True:
        yield (page := page_of(reply, None if total is None else max(total - start, 0)))
        offset += len(page.rows)
        if not page.rows or (total is not None and offset >= total):
            return
        reply = get(asking(first.url, {"offset": offset, "limit": size}))


def _linked(first: Reply, get: Get) -> Iterator[Page]:
    """OData, OGC API Features, and whatever else links to its next page."""
    url, reply = first.url, first
    skipped = sum(number_in(url, name) for name in ("$skip", "offset", "startIndex", "startindex"))
    top, offset, window = number_in(url, "$top"), skipped, 0
    while True:
        total = stated_total(reply)
        yield (page := page_of(reply, None if total is None else max(total - skipped, 0)))
        offset, window = offset + len(page.rows), window + len(page.rows)
        if following := next_link(reply):
            reply = get(following)
        elif top and (window >= top if total is None else window and offset < total):
            reply, window = get(asking(url, {"$skip": offset})), 0  # OData's links stop at `$top`
        else:
            return
