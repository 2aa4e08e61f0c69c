"""Excel workbooks: xlsx, and the older xls."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from ..values.cells import fold, listing
from .containers import check_document_size
from .header import wanted_count
from .records import open_grid
from .source import Request, Source

_XLS_ROWS, _LAST_DAY = 65_536, 2_958_466


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterator[list[Any]]]


def open_workbook(request: Request, kind: str) -> Source:
    check_document_size(request)
    book = _xlsx_sheets(request) if kind == "xlsx" else _xls_sheets(request)
    sheets = [sheet for sheet in book if sheet.visible]
    if request.sheet:
        named = [sheet for sheet in book if fold(sheet.title) == fold(request.sheet)]
        if not named and len(sheets) > 1:
            raise request.error(
                f'there is no sheet "{request.sheet}", only {listing(s.title for s in book)}.'
            )
        sheets = named or sheets
    tables = {sheet.title: table for sheet in sheets if (table := open_grid(sheet.rows, request))}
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


def _xlsx_sheets(request: Request) -> list[_Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(request.path.read_bytes()), read_only=True, data_only=True
            )
    except Exception as error:  # openpyxl has no error class of its own for damage
        raise request.error(f"the workbook is damaged ({error}). Save it again.") from None
    return [
        _Sheet(sheet.title, sheet.sheet_state == "visible", partial(_xlsx_rows, sheet, request))
        for sheet in book.worksheets
    ]


def _xlsx_rows(sheet: Any, request: Request) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs record the wrong size
    try:
        for row in sheet.iter_rows():
            yield [
                _as_shown(cell.value, cell.number_format if type(cell.value) is int else "") for cell in row
            ]
    except Exception as error:
        raise request.error(f"the workbook is damaged ({error}). Save it again.") from None


def _xls_sheets(request: Request) -> list[_Sheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=request.path.read_bytes(), formatting_info=True, logfile=io.StringIO()
        )
    except Exception:  # A protected xlsx comes in the same container.
        raise request.error(
            "this is a damaged, very old or password-protected Excel workbook. Save it as CSV or xlsx."
        ) from None
    for sheet in book.sheets():
        if sheet.nrows == _XLS_ROWS:
            raise request.error(
                f"sheet {listing([sheet.name])} has all the {_XLS_ROWS:,} rows that an xls file can hold, so its "
                "end is probably lost. Export it as CSV or xlsx."
            )
    return [_Sheet(sheet.name, not sheet.visibility, partial(_xls_rows, sheet)) for sheet in book.sheets()]


def _xls_rows(sheet: Any) -> Iterator[list[Any]]:
    """With the values that openpyxl gives for the same cells."""
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    book = sheet.book
    formats = [
        getattr(book.format_map.get(style.format_key), "format_str", "") or "" for style in book.xf_list
    ]

    def value(cell: Any) -> Any:
        shown = formats[cell.xf_index] if 0 <= cell.xf_index < len(formats) else ""
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            return _as_shown(from_excel(cell.value, epoch, is_timedelta_format(shown)), "")
        if cell.ctype == xlrd.XL_CELL_NUMBER and float(cell.value).is_integer():
            return _as_shown(int(cell.value), shown)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return xlrd.error_text_from_code.get(cell.value) if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for row in sheet.get_rows():
        yield [None if cell.value == "" else value(cell) for cell in row]


def _as_shown(value: Any, number_format: str | None) -> Any:
    if isinstance(value, datetime):
        # Stored as a fraction of a day, a whole second can come back a millisecond off.
        rounded = (value + timedelta(milliseconds=1)).replace(microsecond=0)
        return rounded if abs(rounded - value) <= timedelta(milliseconds=1) else value
    if number_format and re.fullmatch("00+", number_format):  # a code shown with its zeros
        return str(value).zfill(len(number_format))
    return value
