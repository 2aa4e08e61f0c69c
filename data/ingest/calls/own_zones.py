"""Zones made from the staged log, for a project with no zones file."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...fetching import limits
from ...geometry import on_sphere
from ...readers.values.cells import loose_id
from .faults import Fault
from .grid import Grid

_NEVER_STRAY_M = 40_000
_STRAY_FACTOR = 5


def settle_zones(database: duckdb.DuckDBPyConnection, grid: Grid) -> bool:
    """Keep the grid if most rows have coordinates, else make zones of the codes. True for the grid."""
    located, coded = database.execute("SELECT count(lon), count(code) FROM in_window").fetchall()[0]
    if coded > 2 * located:
        _use_codes(database)
        return False
    cells = database.execute("SELECT zone_id, count(*) AS calls FROM usable GROUP BY ALL").df()
    if len(cells) > limits.MAX_PLACES:
        raise InputError(
            f"The calls fall in over {limits.MAX_PLACES:,} cells, the limit. Raise zones.grid_m."
        )
    if len(cells) and (strays := _strays(grid.zones(cells["zone_id"].tolist()), cells["calls"].to_numpy())):
        database.execute(
            f"UPDATE staged SET fault = {Fault.STRAY} WHERE fault = 0 AND zone_id IN ?", [strays]
        )
    return True


def _strays(cells: pd.DataFrame, calls: np.ndarray) -> list[str]:
    """Cells several times further from the middle than nine calls in ten are."""

    def quantile(values: np.ndarray, share: float) -> float:
        return float(np.quantile(values, share, weights=calls, method="inverted_cdf"))

    points = on_sphere(cells["lon"].to_numpy(), cells["lat"].to_numpy())
    distance = np.linalg.norm(points - [quantile(axis, 0.5) for axis in points.T], axis=1)
    return cells["zone_id"][distance > max(_NEVER_STRAY_M, _STRAY_FACTOR * quantile(distance, 0.9))].tolist()


def _use_codes(database: duckdb.DuckDBPyConnection) -> None:
    """Spellings of one code, such as `02134` and `2134`, make one zone, under the longest."""
    codes = [
        code for (code,) in database.execute("SELECT DISTINCT code FROM staged WHERE code NOTNULL").fetchall()
    ]
    if len(codes) > limits.MAX_PLACES:
        raise InputError(
            f"calls.columns.zone_id has over {limits.MAX_PLACES:,} values, the limit. Name a zone code."
        )
    longest = {loose_id(code): code for code in sorted(codes, key=lambda code: (len(code), code))}
    database.register(
        "spellings", pa.table({"code": codes, "zone": [longest[loose_id(code)] for code in codes]})
    )
    database.execute(
        f"""UPDATE staged SET
            zone_id = (SELECT zone FROM spellings WHERE spellings.code = staged.code),
            fault = CASE WHEN code IS NULL THEN {Fault.NO_PLACE} ELSE 0 END
        WHERE fault = 0 OR fault >= {Fault.NO_PLACE}"""
    )
