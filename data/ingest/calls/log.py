"""The call log: each file is read in batches into DuckDB, where the rows are merged and accounted for."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa

from ...config.calls import Calls
from ...config.project import Config
from ...database import connect, literal
from ...errors import InputError
from ...output import Output, SourceFile
from ...readers.filters import RowFilter
from ...readers.table import open_table
from ..ledger import Ledger
from .faults import BLANKS, FAULTS, Fault
from .grid import Grid
from .merge import merge, merge_warnings, write_tables, writer
from .own_zones import settle_zones
from .placing import ZoneFinder
from .rows import LogFile
from .sequence import MOMENTS
from .times import column_names
from .window import find_window

_MEMORY_LIMIT = "900MB"
"""Past this, DuckDB works on disk."""


def ingest_calls(
    config: Config, files: list[SourceFile], zones: pd.DataFrame | None, workdir: Path
) -> Output:
    """`calls` and `responses`, and with no `zones` given, zones made from the log."""
    assert config.calls
    ledger = Ledger()
    placer = Grid(config.zones.grid_m) if zones is None else ZoneFinder(zones, config.zones.tolerance_m)
    workdir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=workdir, prefix=".spill-") as spill, connect() as database:
        database.execute(f"SET memory_limit = '{_MEMORY_LIMIT}'; SET temp_directory = {literal(spill)}")
        advice = _stage(database, config, files, placer, ledger)
        start, end = find_window(database, config.calls, config.timezone, ledger.warnings)
        outside = f"coalesce(received < {start} OR received >= {end}, false)"
        database.execute(
            f"""CREATE VIEW out_of_window AS FROM staged WHERE {outside};
            CREATE VIEW in_window AS FROM staged WHERE NOT {outside};
            CREATE VIEW usable AS FROM in_window WHERE fault = 0"""
        )
        gridded = isinstance(placer, Grid) and settle_zones(database, placer)
        _account(database, config.calls, ledger, advice)
        names = [file.name for file in files]
        tables: dict[str, Path | pd.DataFrame] = {**write_tables(database, names, workdir)}
        tables["quarantine"] = _write_quarantine(database, names, workdir / "quarantine.parquet", ledger)
        if isinstance(placer, Grid):
            used = database.execute(
                "SELECT DISTINCT zone_id FROM read_parquet(?) ORDER BY 1", [str(tables["calls"])]
            )
            ids = [zone_id for (zone_id,) in used.fetchall()]
            tables["zones"] = placer.zones(ids) if gridded else pd.DataFrame({"zone_id": ids})
    return ledger.output(**tables)


def _stage(
    database: duckdb.DuckDBPyConnection,
    config: Config,
    files: list[SourceFile],
    placer: ZoneFinder | Grid,
    ledger: Ledger,
) -> str:
    """Fill the table `staged`. Returns advice on the rows that could not be placed."""
    assert config.calls
    options = config.calls
    keep, advanced = RowFilter(options.keep, "calls.keep"), RowFilter(options.advanced, "calls.advanced")
    wanted = [name for _, mapping in options.columns for name in column_names(mapping)]
    advice = ""
    for number, file in enumerate(files):
        account = ledger.open("calls", file)
        with open_table(file, "calls", options, wanted) as table:
            log = LogFile(table, config, placer, keep, advanced)
            _insert(database, number, log.responses(account))
            ledger.warnings += table.source.warnings
            advice = advice or log.places.example
        if not account.read:
            ledger.warnings.append(f"{file.name}: there are no rows under the header.")
    if not any(account.kept for account in ledger.accounts):
        read = any(account.read for account in ledger.accounts)
        raise InputError(
            f"{_names(ledger)}: {keep.why_nothing() if read else 'there are no rows under the header.'}"
        )
    ledger.warnings += keep.unmet() + advanced.unmet()
    return advice


def _insert(database: duckdb.DuckDBPyConnection, file: int, batches: Iterator[pa.Table]) -> None:
    """Each batch is stored while the next is read."""
    rows = f"SELECT {file} AS file, *, hash(ltrim(call_id, '0')) AS call_key FROM batch"
    with ThreadPoolExecutor(1) as reader:
        following = reader.submit(next, batches, None)
        while (batch := following.result()) is not None:
            following = reader.submit(next, batches, None)
            database.register("batch", batch)
            database.execute(
                f"CREATE TABLE IF NOT EXISTS staged AS {rows} LIMIT 0; INSERT INTO staged {rows}"
            )
            database.unregister("batch")


def _names(ledger: Ledger) -> str:
    others = len(ledger.accounts) - 1
    return ledger.accounts[0].file.name + (f" and {others} more" if others else "")


def _account(database: duckdb.DuckDBPyConnection, options: Calls, ledger: Ledger, advice: str) -> None:
    """Complete each file's counts. They are of the file's rows, of which one may have given several units."""
    if options.as_of or options.window_days:
        query = "SELECT file, count(DISTINCT source_row) FROM out_of_window GROUP BY ALL"
        for file, count in database.execute(query).fetchall():
            ledger.accounts[file].filtered += count
        if not any(account.kept for account in ledger.accounts):
            span = (
                "SELECT make_timestamp(min(received))::DATE, make_timestamp(max(received))::DATE FROM staged"
            )
            first, last = database.execute(span).fetchall()[0]
            raise InputError(
                f"{_names(ledger)}: the log runs from {first} to {last}, and calls.as_of and calls.window_days leave "
                "none of it. Change them."
            )
    query = """SELECT file, fault, count(DISTINCT source_row), min(source_row) FROM in_window WHERE fault > 0
        GROUP BY ALL ORDER BY 1, 3 DESC, 2"""
    causes = []
    for file, fault, count, first in database.execute(query).fetchall():
        account = ledger.accounts[file]
        account.quarantined += count
        causes.append(
            f"{account.file.name}: set aside {count:,} of {account.read:,} rows, the first being data row {first}: "
            f"{FAULTS[Fault(fault)][1]}."
        )
    if not any(account.kept for account in ledger.accounts):
        raise InputError(
            " ".join(["No row of the log is usable.", *causes[:4], advice or "Check calls.columns."])
        )
    unplaced = (
        sum(account.quarantined for account in ledger.accounts) > sum(a.kept for a in ledger.accounts) / 20
    )
    ledger.warnings += causes + ([f"calls: {advice}"] if advice and unplaced else [])
    for file, replaced, revised in merge(database):
        ledger.accounts[file].duplicate, ledger.accounts[file].revised = replaced, revised
    ledger.warnings += merge_warnings(database)


def _write_quarantine(
    database: duckdb.DuckDBPyConnection, names: list[str], path: Path, ledger: Ledger
) -> Path:
    faults = [
        {"code": int(code), "column_name": column, "reason": reason}
        for code, (column, reason) in FAULTS.items()
    ]
    blanks = [
        {"shift": 2 * n, "code": int(code), "column_name": f"{moment}_at", "reason": reason}
        for n, moment in enumerate(MOMENTS)
        for code, reason in BLANKS.items()
    ]
    database.register("fault_reasons", pa.Table.from_pylist(faults))
    database.register("blank_reasons", pa.Table.from_pylist(blanks))
    database.execute(
        """CREATE TABLE quarantine AS
        SELECT file, source_row, 'quarantined' AS action, column_name, reason
        FROM in_window JOIN fault_reasons ON fault = fault_reasons.code
        UNION
        SELECT file, source_row, 'blanked', column_name, reason
        FROM (SELECT file, source_row, blanks FROM standing WHERE blanks > 0), blank_reasons
        WHERE (blanks >> shift) & 3 = code"""
    )
    query = """SELECT 'calls' AS input, $names[file + 1] AS source_file, source_row, action, column_name, reason
        FROM quarantine ORDER BY file, source_row, column_name"""
    with writer("quarantine", path) as output:
        for batch in database.sql(query, params={"names": names}).to_arrow_reader(250_000):
            output.write_batch(batch.cast(output.schema))
    query = "SELECT column_name, count(*) FROM quarantine WHERE action = 'blanked' GROUP BY ALL ORDER BY 2 DESC, 1"
    if counts := database.execute(query).fetchall():
        parts = ", ".join(f"{count:,} of {column}" for column, count in counts)
        ledger.warnings.append(
            f"calls: blanked unreadable or impossible times ({parts}); the quarantine table lists them."
        )
    return path
