"""xlsx workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from ..values.cells import fold, listing
from .containers import check_document_size
from .header import wanted_count
from .records import open_grid
from .source import Request, Source


def open_workbook(request: Request) -> Source:
    import openpyxl

    check_document_size(request)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(request.path.read_bytes()), read_only=True, data_only=True
            )
    except Exception as error:  # openpyxl has no error class of its own for damage
        raise request.error(f"the workbook is damaged ({error}). Save it again.") from None
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if request.sheet:
        named = [sheet for sheet in book.worksheets if fold(sheet.title) == fold(request.sheet)]
        if not named and len(sheets) > 1:
            raise request.error(f'there is no sheet "{request.sheet}", only {listing(book.sheetnames)}.')
        sheets = named or sheets
    tables = {
        sheet.title: table
        for sheet in sheets
        if (table := open_grid(partial(_rows, sheet, request), request))
    }
    if not tables:
        raise request.empty("the workbook is empty. Export it again.")
    # Notes and summaries lack the wanted columns, or are narrower.
    scores = {
        title: (wanted_count(table.columns, request.wanted), min(sum(map(bool, table.columns)), 3))
        for title, table in tables.items()
    }
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        remedy = request.remedy("sheet to the one to read", "Save the one to read by itself.")
        raise request.error(f"several sheets could be the table: {listing(best)}. {remedy}")
    return tables[best[0]]


def _rows(sheet: Any, request: Request) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs record the wrong size
    try:
        for row in sheet.iter_rows():
            yield [_value(cell) for cell in row]
    except Exception as error:
        raise request.error(f"the workbook is damaged ({error}). Save it again.") from None


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, datetime):
        # Stored as a fraction of a day, a whole second can come back a millisecond off.
        rounded = (value + timedelta(milliseconds=1)).replace(microsecond=0)
        return rounded if abs(rounded - value) <= timedelta(milliseconds=1) else value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):  # a code shown with its zeros
        return str(value).zfill(len(cell.number_format))
    return value
