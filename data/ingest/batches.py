"""A table's batches, for the inputs in which a slipped row is an error."""

from collections.abc import Iterable, Iterator

from ..readers.filters import RowFilter
from ..readers.formats.source import Batch
from ..readers.table import Table
from .ledger import MISALIGNED, Account


def aligned_batches(table: Table, columns: Iterable[int | None]) -> Iterator[Batch]:
    for batch in table.batches(columns):
        if batch.misaligned.any():
            raise table.error(
                f"{MISALIGNED}, so its cells may have slipped. Put quotes around text that holds the delimiter.",
                int(batch.rows[batch.misaligned][0]),
            )
        yield batch


def kept_batches(
    table: Table, columns: Iterable[int | None], keep: RowFilter, account: Account
) -> Iterator[Batch]:
    """The rows that pass `keep`. All are counted in the account."""
    filters = keep.columns(table)
    for batch in aligned_batches(table, [*columns, *filters.values()]):
        kept = batch.where(keep.mask(batch, filters))
        account.read += len(batch)
        account.filtered += len(batch) - len(kept)
        if len(kept):
            yield kept
