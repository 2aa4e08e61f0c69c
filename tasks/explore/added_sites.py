"""A version with more sites, exactly as a run with them in `sites.extra` would have it."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...data.config.inputs import ExtraSite, Sites
from ...data.errors import InputError
from ...data.parquet import Tables, to_arrow
from ...data.schema import TABLES
from ..routing.call_places import time_from_sites
from ..routing.legs import network_of
from ..routing.new_sites import extra_sites, time_new_sites
from ..scoring.scored_days import ScoredDays

_TRAVEL, _CELLS, _CELL_TRAVEL = "base_travel_times", "call_places", "call_place_times"


class SiteAdder:
    """Holds what it needs in memory, so the version may be pruned while the page is open."""

    def __init__(self, days: ScoredDays, tables: Tables) -> None:
        self._days = days
        self._roads = network_of(days.service.config, tables)
        names = [
            name for name in tables.files if name in (_TRAVEL, _CELLS, _CELL_TRAVEL) or not TABLES[name].bulk
        ]
        self._held = {name: tables.arrow(name) for name in names}

    def with_sites(self, new: dict[str, ExtraSite]) -> ScoredDays:
        config, tables = self._days.service.config, _InMemory(self._held)
        sites = tables.frame("sites")
        rows = extra_sites(Sites(extra=new), sites)
        try:
            times = to_arrow(_TRAVEL, time_new_sites(config, tables, rows, self._roads))
        except InputError:
            raise InputError("That point is too far from the service's area. Choose a nearer one.") from None
        listed = sites[~sites["site_id"].isin(list(config.sites.extra))]
        extra = extra_sites(Sites(extra=config.sites.extra | new), listed)
        changed = {
            "sites": pa.concat_tables(to_arrow("sites", pd.DataFrame(part)) for part in (listed, extra)),
            _TRAVEL: pa.concat_tables([self._held[_TRAVEL], times]),
        }
        if tables.rows(_CELLS):
            to_cells = to_arrow(
                _CELL_TRAVEL, time_from_sites(config, self._roads, rows, tables.frame(_CELLS))
            )
            changed[_CELL_TRAVEL] = pa.concat_tables([self._held[_CELL_TRAVEL], to_cells])
        days = self._days.with_sites_of(_InMemory(self._held | changed))
        city = days.service.city
        minutes = city.site_zone[city.site_positions(list(new), "the page")]
        if not np.isfinite(minutes).any(axis=1).all():
            raise InputError(
                f"That point is more than {config.roads.max_snap_m:,.0f} m from a road. Choose one nearer to a road."
            )
        return days


class _InMemory(Tables):
    def __init__(self, held: dict[str, pa.Table]) -> None:
        super().__init__({})
        self._held = held

    def arrow(self, name: str, columns: list[str] | None = None) -> pa.Table:
        if name not in self._held:
            return super().arrow(name, columns)
        return self._held[name].select(columns) if columns else self._held[name]

    def rows(self, name: str) -> int:
        return len(self.arrow(name))
