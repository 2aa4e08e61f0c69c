"""Today's compliance table, in the form in which `emsplan export` writes one."""

from collections.abc import Iterator

import pandas as pd

from ..config.inputs import RequiredTable
from ..config.limits import MOST_VEHICLES
from ..display import spreadsheet_safe
from ..errors import InputError
from ..output import Output, SourceFile
from ..readers.filters import RowFilter
from ..readers.names import named
from ..readers.table import Table, open_table
from ..readers.values.cells import flags, listing
from .batches import kept_batches
from .ledger import Account, Ledger

GIVEN_POSTS = "given_posts"
"""A table that passes between steps: `free_vehicles`, and `site_id` as the file has it."""
_KEY = "fleet.posts"
_COLUMNS = {"free_vehicles": "free( vehicles)?|vehicles free", "site_id": "(site|station|post)( id)?"}


def ingest_posts(options: RequiredTable, files: list[SourceFile]) -> Output:
    ledger, keep = Ledger(), RowFilter(options.keep, f"{_KEY}.keep")
    rows: list[tuple[str | None, int, str]] = []
    for file in files:
        account = ledger.open(_KEY, file)
        with open_table(file, _KEY, options, wanted=_COLUMNS) as table:
            rows += _rows(table, keep, account)
            ledger.warnings += table.source.warnings
    if not rows:
        raise InputError(
            " ".join([f"`{_KEY}` has no posts. Check its file, and `{_KEY}.keep`.", *keep.unmet()])
        )
    ledger.warnings += keep.unmet()
    posts = pd.DataFrame(rows, columns=["plan", *_COLUMNS])
    if len(plans := posts["plan"].dropna().unique()) > 1:
        raise InputError(
            f"`{_KEY}` holds the tables of several plans: {listing(plans)}. Choose one, as in "
            f'`posts = {{ path = "...", keep = {{ plan = [{listing(plans[-1:])}] }} }}`.'
        )
    _require_every_row(posts["free_vehicles"].value_counts())
    output = ledger.output()
    output.tables[GIVEN_POSTS] = posts.drop(columns="plan")
    return output


def _rows(table: Table, keep: RowFilter, account: Account) -> Iterator[tuple[str | None, int, str]]:
    needs = f"{_KEY} needs free_vehicles and site_id"
    free, site = (
        (named(table.columns, pattern) or [table.find(name, needs)])[0] for name, pattern in _COLUMNS.items()
    )
    plan = next(iter(named(table.columns, "plan")), None)
    for batch in kept_batches(table, [free, site, plan], keep, account):
        counts = table.numbers(batch, free, "count").values
        is_count = (counts >= 1) & (counts <= MOST_VEHICLES) & (counts == counts.round())
        table.refuse(batch, free, ~is_count, "is not a number of free vehicles, from 1 up.")
        sites = table.ids(batch, site)
        table.refuse(batch, site, flags(sites.is_null()), "names no site.")
        plans = [None] * len(batch) if plan is None else table.ids(batch, plan).to_pylist()
        yield from zip(plans, map(int, counts), map(_as_before_export, sites.to_pylist()), strict=True)


def _as_before_export(name: str) -> str:
    """An export puts an apostrophe before a name that a spreadsheet would run as a formula."""
    return name[1:] if spreadsheet_safe(name[1:]) == name else name


def _require_every_row(posts_by_free: pd.Series) -> None:
    for free in range(1, posts_by_free.index.max() + 1):
        if (listed := posts_by_free.get(free, 0)) != free:
            raise InputError(
                f"`{_KEY}` lists {listed} post(s) for {free} free vehicle(s). Give a row for each of those "
                "vehicles, and repeat a site that holds several."
            )
