"""The call log: each file is read by itself, and then the rows of all are merged, checked and accounted for."""

import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from ...config.calls import MOMENTS, Calls
from ...config.project import Config
from ...errors import InputError
from ...output import Output, SourceFile
from ...readers.values.cells import listing
from ...readers.values.clock import Clock
from ..ledger import Ledger
from .checks.days import settle_days
from .checks.labels import settle_labels
from .checks.places import check_places
from .checks.spans import settle_spans
from .checks.volume import check_volume
from .faults import FAULTS, Blank, Doubts, Fault
from .grid import Grid
from .merging.responses import merge
from .merging.statuses import fold_statuses
from .own_zones import settle_zones
from .reading.columns import all_names
from .reading.file import Notes, row_filters
from .reading.staging import Cache, Stage
from .rows import Fate, Rows
from .spellings import settle_spellings
from .tables import in_order, write_log, write_quarantine


def ingest_calls(
    config: Config,
    files: list[SourceFile],
    zones: pd.DataFrame | None,
    workdir: Path,
    cache: Cache | None = None,
    progress: Callable[[str], None] = lambda text: None,
    sites: pd.DataFrame | None = None,
) -> Output:
    """`calls` and `responses`, and with no `zones` given, zones made from the log."""
    assert config.calls
    options, ledger = config.calls, Ledger()
    doubts, clock = Doubts(options.accept, ledger.warnings), Clock(config.timezone or "UTC")
    workdir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=workdir, prefix=".staged-") as scratch:
        stage, staged = Stage(config, zones, Path(scratch), cache), []
        for file in stage.add(files):
            staged.append(file)
            progress("")
        notes = [file.notes for file in staged]
        _open_accounts(files, notes, options, ledger)
        rows = Rows(staged)
    settle_spellings(rows, doubts)
    if options.columns.status:
        fold_statuses(rows, bool(options.columns.status_time), ledger.warnings)
    settle_days(rows, options, clock, doubts, _name(ledger))
    gridded = isinstance(stage.placer, Grid) and settle_zones(rows, stage.placer)
    _set_aside(rows, ledger, next(filter(None, (note.unplaced for note in notes)), ""))
    merge(rows, doubts)
    _close_accounts(rows, ledger)

    with ThreadPoolExecutor(1) as pool:
        order = pool.submit(in_order, rows)  # no check changes a call's id or time
        calls, in_utc = rows.calls(), sum(note.in_utc for note in notes) > len(rows) / 2
        _warn_of_blanks(rows, doubts)
        settle_spans(rows, options, doubts)
        settle_labels(rows, calls, options, doubts)
        check_volume(rows, calls, clock if config.timezone else None, in_utc, doubts)
        check_places(rows, calls, stage.placer, sites, doubts)

    names = [file.name for file in files]
    tables: dict[str, Path | pd.DataFrame] = {
        **write_log(rows, order.result(), names, bool(options.advanced), workdir)
    }
    tables["quarantine"] = write_quarantine(rows, names, workdir / "quarantine.parquet")
    if isinstance(stage.placer, Grid):
        ids = sorted(rows.labels["zone_id"].take(calls).unique().to_pylist())
        tables["zones"] = stage.placer.zones(ids) if gridded else pd.DataFrame({"zone_id": ids})
    return ledger.output(**tables)


def _name(ledger: Ledger) -> str:
    others = len(ledger.accounts) - 1
    return ledger.accounts[0].file.name + (f" and {others} more" if others else "")


def _open_accounts(files: list[SourceFile], notes: list[Notes], options: Calls, ledger: Ledger) -> None:
    """Gather what the files showed one by one."""
    filters, unlisted = row_filters(options), Counter[str]()
    for file, note in zip(files, notes, strict=True):
        account = ledger.open("calls", file)
        account.read, account.filtered = note.read, note.filtered
        ledger.warnings += note.warnings if note.read else [f"{file.name}: it has no rows."]
        unlisted.update(note.unlisted_statuses)
        for row_filter, met in zip(filters, note.filters, strict=False):
            row_filter.recall(met)
    statuses = (
        f"calls: {unlisted.total():,} rows were left out for their status: "
        f"{listing(dict(unlisted.most_common()), 12)}. List each value in calls.statuses, "
        "under the time that it means or under `ignored`."
    )
    if not any(note.read for note in notes):
        raise InputError(
            f"{_name(ledger)}: there are no rows under the header, or it is empty. Export it again."
        )
    if not any(note.staged for note in notes):
        raise InputError(statuses if unlisted else f"{_name(ledger)}: {filters[0].why_nothing()}")
    ledger.warnings += filters[0].unmet() + filters[1].unmet() + [statuses] * bool(unlisted)
    found = {name for note in notes for name in note.names}
    if absent := [name for name in all_names(options.columns) if name not in found]:
        ledger.warnings.append(f"calls.columns: no file has the column {listing(absent)}.")


def _set_aside(rows: Rows, ledger: Ledger, advice: str) -> None:
    faulty = np.flatnonzero((rows.fault > 0) & (rows.fate == Fate.KEPT))
    rows.fate[faulty] = Fate.QUARANTINED
    columns = {name: getattr(rows, name)[faulty] for name in ("file", "fault", "source_row")}
    by_kind = pd.DataFrame(columns).drop_duplicates().groupby(["file", "fault"])["source_row"]
    kinds = by_kind.agg(["size", "min"]).reset_index()
    commonest_first = kinds.sort_values(["file", "size"], ascending=[True, False])
    causes = []
    for file, fault, count, first in commonest_first.values:
        account = ledger.accounts[file]
        causes.append(
            f"{account.file.name}: set aside {count:,} of {account.read:,} rows, the first being data row {first}: "
            f"{FAULTS[Fault(fault)][1]}."
        )
    if not (kept := rows.kept.sum()):
        raise InputError(
            " ".join(["No row of the log is usable.", *causes[:4], advice or "Check calls.columns."])
        )
    ledger.warnings += causes + ([f"calls: {advice}"] if advice and len(faulty) > kept / 20 else [])


def _close_accounts(rows: Rows, ledger: Ledger) -> None:
    """The counts are of the files' rows, of which one may have given several units."""
    is_new_row = (np.diff(rows.source_row, prepend=0) != 0) | (np.diff(rows.file, prepend=-1) != 0)
    starts = np.flatnonzero(is_new_row)
    fates = rows.fate if len(starts) == len(rows) else np.minimum.reduceat(rows.fate, starts)
    for fate, counters in (
        (Fate.QUARANTINED, ["quarantined"]),
        (Fate.REVISED, ["duplicate", "revised"]),
        (Fate.DUPLICATE, ["duplicate"]),
        (Fate.FILTERED, ["filtered"]),
    ):
        by_file = np.bincount(rows.file[starts[fates == fate]])
        for account, count in zip(ledger.accounts, by_file, strict=False):
            for counter in counters:
                setattr(account, counter, getattr(account, counter) + int(count))


def _warn_of_blanks(rows: Rows, doubts: Doubts) -> None:
    blanks = rows.blanks[:, rows.blanks.any(axis=0) & rows.kept]

    def by_column(chosen: np.ndarray) -> str:
        counts = sorted(zip(-chosen.sum(axis=1), MOMENTS, strict=True))
        return ", ".join(f"{-count:,} of {name}_at" for count, name in counts if count)

    if parts := by_column((blanks > 0) & (blanks != Blank.PLACEHOLDER)):
        doubts.warnings.append(
            f"calls: blanked unreadable or impossible times ({parts}); the quarantine table lists them."
        )
    if parts := by_column(blanks == Blank.PLACEHOLDER):
        doubts.warn("midnight", f'blanked midnights and far dates that stand for "not recorded" ({parts}).')
