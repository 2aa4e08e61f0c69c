"""A version with more sites, exactly as a run with them in `sites.extra` would have it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ...data.config.inputs import ExtraSite, Sites
from ...data.errors import InputError
from ...data.parquet import Tables, to_arrow
from ...data.schema import TABLES
from ..routing.legs import network_of
from ..routing.new_sites import extra_sites, time_new_sites
from ..scoring.scorer import Bench
from ..workloads.long_run import LongSample
from ..workloads.service import Setting
from ..workloads.workload import Workload

_TRAVEL = "base_travel_times"


class SiteAdder:
    """Holds what it needs in memory, so the version may be pruned while the page is open."""

    def __init__(self, setting: Setting, tables: Tables) -> None:
        self._setting = setting
        self._roads = network_of(setting.config, tables)
        self._held = {
            name: tables.arrow(name) for name in tables.files if name == _TRAVEL or not TABLES[name].bulk
        }

    def setting_with(self, new: dict[str, ExtraSite]) -> Setting:
        config, tables = self._setting.config, _InMemory(self._held)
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
        setting = replace(Setting.read(config, _InMemory(self._held | changed)), log=self._setting.log)
        minutes = setting.city.site_zone[setting.city.site_positions(list(new), "the page")]
        if not np.isfinite(minutes).any(axis=1).all():
            raise InputError(
                f"That point is more than {config.roads.max_snap_m:,.0f} m from a road. Choose one nearer to a road."
            )
        return setting


class SameCalls(Bench):
    """A bench whose setting differs from the original's only in its sites. No draw depends on those."""

    def __init__(self, setting: Setting, original: Bench) -> None:
        super().__init__(setting, original.conditions)
        self._original = original

    @cached_property
    def long(self) -> LongSample:
        return replace(self._original.long, workload=self._here(self._original.long.workload))

    def _replications(self) -> Iterator[Workload]:
        return map(self._here, self._original._kept or self._original._replications())

    def _here(self, workload: Workload) -> Workload:
        return replace(workload, network=self.setting.network)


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
