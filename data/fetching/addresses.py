"""Changes to a URL's query that leave the rest of it as it was typed."""

from collections.abc import Mapping
from urllib.parse import quote, unquote_plus

import httpx


def asking(url: httpx.URL, changes: Mapping[str, object]) -> httpx.URL:
    """None removes a key. httpx would write every space as "+", which OData servers read as a plus."""
    written = filter(None, url.query.decode().split("&"))
    fields = [field for field in written if unquote_plus(field.partition("=")[0]) not in changes]
    fields += [
        f"{quote(name, '$')}={quote(str(value), '')}" for name, value in changes.items() if value is not None
    ]
    return url.copy_with(query="&".join(fields).encode() or None)


def number_in(url: httpx.URL, name: str) -> int:
    """0 if the query has no such number."""
    value = url.params.get(name, "")
    return int(value) if value.isdecimal() else 0
