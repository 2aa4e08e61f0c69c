"""Joins a portal's pages into one file, and refuses a series that is not whole."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError, NetworkError
from . import limits
from .page import Page

# What describes the rows. The rest, such as the time of the request, would make each download look new.
_KEPT_KEYS = (
    "type",
    "crs",
    "spatialReference",
    "geometryType",
    "fields",
    "columns",
    "dateFieldsTimeReference",
)
_ID_KEYS = {"_id", ":id", "__id", "recordid", "objectid", "fid"}
_MOST_EMPTY_PAGES = 1000


def join_pages(pages: Iterator[Page], target: Path) -> str | None:
    """Returns a doubt, if the series cannot be shown to be whole. Neither that nor an error names the source."""
    spool, first = target.with_name(".rows"), next(pages)
    with spool.open("w", encoding="utf-8", errors="surrogateescape", newline="") as stream:
        if first.header:
            csv.writer(stream).writerow(first.header)
        series = _Series(first, stream)
        for page in pages:
            series.add(page)
    series.check_total()
    document = first.reply.document if isinstance(first.reply.document, dict) else {}
    envelope = {key: document[key] for key in _KEPT_KEYS if key in document}
    states_crs = "crs" in envelope or "spatialReference" in envelope
    streams = spool.stat().st_size > limits.MAX_DOCUMENT_BYTES and not states_crs
    if first.header is not None or streams:  # as JSON Lines, which the readers need not hold whole
        spool.replace(target)
        return series.doubt()
    key = next((key for key in ("features", "data") if key in document), "results")
    opening = json.dumps({**envelope, key: []})[:-2]
    with spool.open(encoding="utf-8") as rows, target.open("w", encoding="utf-8", newline="") as stream:
        stream.write(opening + "\n")
        stream.writelines(("," if number else "") + row for number, row in enumerate(rows))
        stream.write("]}\n")
    return series.doubt()


class _Series:
    def __init__(self, first: Page, stream: TextIO) -> None:
        self._stream, self._header = stream, first.header
        self._rows = self._empty = 0
        self._totals: list[int] = []
        self._pages: set[int] = set()
        self._identified: set[int] = set()
        self.add(first)

    def add(self, page: Page) -> None:
        self._totals += [] if page.total is None else [page.total]
        self._empty = 0 if page.rows else self._empty + 1
        texts = [json.dumps(row) for row in page.rows]
        if (texts and hash(tuple(texts)) in self._pages) or self._empty > _MOST_EMPTY_PAGES:
            raise InputError(
                f"after {self._rows:,} rows the server repeats a page, so the rest cannot be had."
            )
        self._pages.add(hash(tuple(texts)))
        if page.rows and page.header != self._header:
            raise NetworkError("its columns changed from one page to the next. Try again.")
        if page.header is not None:
            csv.writer(self._stream).writerows(page.rows)
        else:
            # A row added meanwhile pushes one that was already sent onto the next page.
            marks = {hash(text) for row, text in zip(page.rows, texts, strict=True) if _has_id(row)}
            texts = [text for text in texts if hash(text) not in self._identified]
            self._identified |= marks
            self._stream.writelines(text + "\n" for text in texts)
        self._rows += len(texts)
        if self._stream.tell() > limits.MAX_FILE_BYTES:
            raise InputError(
                f"it is over the limit of {limits.size_text(limits.MAX_FILE_BYTES)}. Ask for less."
            )

    def doubt(self) -> str | None:
        filled = len(self._pages - {hash(())})
        if self._totals or filled < 2:
            return None
        return (
            "the server gives no total, so nothing shows that its pages hold every row. Compare the count "
            "of rows read with the portal's own."
        )

    def check_total(self) -> None:
        """A live log may grow during the download. If it shrinks, rows slip past the pages' edges."""
        if self._totals != sorted(self._totals):
            raise NetworkError("rows were removed during the download, so others may be missing. Try again.")
        if self._totals and self._rows < self._totals[0]:
            raise NetworkError(
                f"the server sent {self._rows:,} of the {self._totals[0]:,} rows that it says it has. Try again, or "
                "export the table and give its path."
            )


def _has_id(row: Any) -> bool:
    if not isinstance(row, dict):
        return False
    fields = row.get("attributes") if isinstance(row.get("attributes"), dict) else row
    return (row.get("type") == "Feature" and "id" in row) or any(
        key.lower() in _ID_KEYS for key in fields or ()
    )
