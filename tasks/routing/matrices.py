"""Travel tables as arrays."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...data.parquet import Tables
from ...data.schema.network import LEGS


def place_ids(tables: Tables) -> dict[str, list[str]]:
    """The ids of each kind of place, in their tables' order."""
    kinds = ("zone", "site", "hospital")
    return {kind: tables.arrow(f"{kind}s", [f"{kind}_id"]).column(0).to_pylist() for kind in kinds}


def leg_matrices(travel: pa.Table, ids: dict[str, list[str]]) -> dict[str, NDArray[np.float64]]:
    """Minutes between `ids` for each leg that the table has; unreachable is `inf`."""
    matrices = {}
    for leg in LEGS:
        rows = travel.filter(pc.equal(travel["leg"], leg))
        origins, ends = (ids[kind] for kind in leg.split("_"))
        if not len(rows):
            continue
        row = pc.index_in(rows["origin"], pa.array(origins, pa.string())).fill_null(-1).to_numpy()
        column = pc.index_in(rows["destination"], pa.array(ends, pa.string())).fill_null(-1).to_numpy()
        wanted = (row >= 0) & (column >= 0)
        matrices[leg] = np.full((len(origins), len(ends)), np.inf)
        matrices[leg][row[wanted], column[wanted]] = rows["minutes"].fill_null(np.inf).to_numpy()[wanted]
    return matrices
