"""Demand scenarios that the user supplies to a plan."""

import numpy as np
import pandas as pd

from ..config.inputs import TableFile
from ..errors import InputError
from ..output import Output, SourceFile
from ..readers.filters import RowFilter
from ..readers.names import named
from ..readers.table import Table, open_table
from ..readers.values.cells import KnownIds, flags, listing
from .batches import kept_batches
from .ledger import Account, Ledger
from .places.rows import Figure, read_figure

_COLUMNS = {"scenario": "scenario( id)?", "zone_id": "zone( id)?", "calls": "calls"}
_CALLS = Figure("calls", "count", whole=True, high=1e6)


def ingest_scenarios(
    plan: str, files: list[SourceFile], zone_ids: list[str], options: TableFile | None = None
) -> Output:
    ledger, zones, frames = Ledger(), KnownIds(zone_ids), []
    keep = RowFilter(options.keep if options else {}, f"plans.{plan}.scenarios.keep")
    for file in files:
        account = ledger.open(f"plans.{plan}.scenarios", file)
        with open_table(file, account.input, options, _COLUMNS) as table:
            frames += _read(table, zones, keep, account)
            ledger.warnings += table.source.warnings
    if not frames:
        raise InputError(keep.why_nothing())
    ledger.warnings += keep.unmet()
    scenarios = pd.concat(frames, ignore_index=True)
    if (repeated := scenarios.duplicated(["scenario", "zone_id"])).any():
        row = scenarios[repeated].iloc[0]
        raise InputError(
            f"{row['source_file']}, data row {row['source_row']}: scenario {listing([row['scenario']])} has a second "
            f"row for zone {listing([row['zone_id']])}. Add their calls together in one row."
        )
    return ledger.output(plan_scenarios=scenarios.assign(plan=plan))


def _read(table: Table, zones: KnownIds, keep: RowFilter, account: Account) -> list[pd.DataFrame]:
    needs = f"{table.key} needs scenario, zone_id, calls"
    scenario, zone, calls = (
        (named(table.columns, pattern) or [table.find(name, needs)])[0] for name, pattern in _COLUMNS.items()
    )
    frames = []
    for batch in kept_batches(table, [scenario, zone, calls], keep, account):
        names, places = table.ids(batch, scenario), zones.places(table.ids(batch, zone))
        counts = read_figure(table, batch, calls, _CALLS)
        table.refuse(batch, scenario, flags(names.is_null()), "names no scenario. Fill it in.")
        table.refuse(
            batch, zone, places < 0, f"is not one of the zones, whose ids are {listing(zones.ids, 3)}."
        )
        table.refuse(batch, calls, np.isnan(counts), "is blank. Write 0 for no calls.")
        frame = {"scenario": names.to_pylist(), "zone_id": np.array(zones.ids)[places], "calls": counts}
        frames.append(pd.DataFrame({**frame, "source_file": table.name, "source_row": batch.rows}))
    if not account.read:
        raise table.error("there are no rows under the header.")
    return frames
