"""Socrata's pages. It gives no order and no total unless they are asked for."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import httpx

from ..errors import InputError, NetworkError
from .addresses import asking, number_in
from .page import Get, Page, page_of
from .replies import Reply

DEFAULT_ROWS = 1000
_MOST_ROWS = 50_000
_SUMMARISED = r"(?i)\b(group\s+by|distinct|(count|sum|avg|min|max|median)\s*\()|\|>"


def is_socrata(url: httpx.URL) -> bool:
    return bool(re.search(r"/(resource|api/id)/[a-z0-9]{4}-[a-z0-9]{4}(\.(json|geojson|csv))?$", url.path))


def first_row(url: httpx.URL) -> httpx.URL:
    return _window(_without_window(url)[0], 0, 1)


def soda_2(url: httpx.URL, get: Get) -> Iterator[Page]:
    """The rows end with an empty page."""
    size = min(number_in(url, "$limit") or _MOST_ROWS, _MOST_ROWS)
    url, start = _without_window(url)
    total = _count(url, get)
    url = _ordered(url)
    offset, before = start, None
    while True:
        page = page_of(get(_window(url, offset, size)), None if total is None else max(total - start, 0))
        if before and _edited_at(page) != _edited_at(before):
            # Rows that are added at the end do no harm. Others move the edge between two pages.
            edge = page_of(get(_window(url, offset - 1, 1)))
            if edge.rows[:1] != before.rows[-1:]:
                raise NetworkError("its rows changed during the download, so some may be missing. Try again.")
        yield page
        if not page.rows:
            return
        offset, before = offset + len(page.rows), page


def soda_3(first: Reply, get: Get) -> Iterator[Page]:
    url, page = first.url, page_of(first)
    number, size = number_in(url, "pageNumber") or 1, number_in(url, "pageSize")
    if number == 1 and len(page.rows) == size < DEFAULT_ROWS:  # Socrata's own sample asks for 10
        page = page_of(get(asking(url, {"pageSize": DEFAULT_ROWS})))
        url = asking(url, {"pageSize": max(len(page.rows), size)})  # what the server gave, if that is less
    yield page
    for following in count(number + 1):
        if not page.rows:
            return
        yield (page := page_of(get(asking(url, {"pageNumber": following}))))


def _edited_at(page: Page) -> str | None:
    return page.reply.response.headers.get("last-modified")


def _without_window(url: httpx.URL) -> tuple[httpx.URL, int]:
    """The address of all the rows, and how many of them the user skips."""
    if query := url.params.get("$query"):
        window = re.search(r"(?i)(\s+limit\s+\d+|\s+offset\s+(\d+))*\s*$", query)
        assert window
        return asking(url, {"$query": query[: window.start()]}), int(window[2] or 0)
    return asking(url, {"$limit": None, "$offset": None}), number_in(url, "$offset")


def _ordered(url: httpx.URL) -> httpx.URL:
    if query := url.params.get("$query"):
        if not re.search(r"(?i)\b(group\s+by|distinct)\b|\|>", query):
            query += ", :id" if re.search(r"(?i)\border\s+by\b", query) else " ORDER BY :id"
        return asking(url, {"$query": query})
    select = url.params.get("$select", "")
    distinct = re.match(r"(?i)\s*distinct\b", select)
    unique = url.params.get("$group") or (select[distinct.end() :].strip() if distinct else ":id")
    order = url.params.get("$order", "")
    return asking(url, {"$order": order if unique in order else f"{order},{unique}".lstrip(",")})


def _window(url: httpx.URL, offset: int, size: int) -> httpx.URL:
    if query := url.params.get("$query"):
        return asking(url, {"$query": f"{query} LIMIT {size} OFFSET {offset}"})
    return asking(url, {"$limit": size, "$offset": offset})


def _count(url: httpx.URL, get: Get) -> int | None:
    url = url.copy_with(path=re.sub(r"\.(geojson|csv)$", ".json", url.path))
    if query := url.params.get("$query"):
        url = asking(url, {"$query": f"{query} |> SELECT count(*)"})
    elif "$group" in url.params or re.search(_SUMMARISED, url.params.get("$select", "")):
        return None
    else:
        url = asking(url, {"$select": "count(*)", "$order": None})
    with suppress(InputError):  # as when the filter uses a name that the user's `$select` gave
        match get(url).document:
            case [{"count": rows}] | [{"count_1": rows}] if str(rows).isdecimal():
                return int(rows)
    return None
