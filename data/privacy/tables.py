"""The tables as the what-if page, the report and a public export may show them. Each hides more than the last."""

import json
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..digest import digest
from ..geometry import on_sphere
from ..parquet import Tables
from ..schema import TABLES
from .wording import quoting_only, renamed, without_points_or

SMALL_COUNT = 5
"""A figure that rests on fewer calls than this is left out."""

# Their text or numbers come from single rows of the inputs.
_QUOTE_ROWS = ("source_files", "warnings", "plan_scenarios", "road_snaps")
_IN_FULL = "(The table `warnings` has what is left out here.)"
_UNNAMED = (
    f"Some generated sites lie where the log has under {SMALL_COUNT} calls, so they are neither named nor drawn "
    "here. The tables have their ids and places."
)
_RATE = ("calls", "calls_per_hour", "low", "high")


def is_withheld(name: str) -> bool:
    """Whether a table stays out of a public export altogether."""
    table = TABLES[name]
    singles = any(column.kind == "time" or column.name == "call_id" for column in table.columns)
    return table.bulk or singles or name in _QUOTE_ROWS


def small_parts(counts: np.ndarray) -> np.ndarray:
    """Which parts of a known total to hide: the small ones, and more while subtraction would reveal them.

    Zeros are hidden too, or a blank would mean "at least one call".
    """
    hidden = counts < SMALL_COUNT
    if counts[hidden].sum() == 0:
        return np.zeros(len(counts), bool)
    for part in np.argsort(counts, kind="stable")[hidden.sum() :]:
        if counts[hidden].sum() >= SMALL_COUNT:
            break
        hidden[part] = True
    return hidden


def _small_within(rows: pd.DataFrame, *group: str) -> pd.Series:
    return (
        rows.groupby(list(group))["calls"].transform(lambda calls: small_parts(calls.to_numpy())).astype(bool)
    )


def _blanked(table: pa.Table, rows: np.ndarray | bool, *columns: str) -> pa.Table:
    kept = pa.array(np.arange(len(table)), mask=np.broadcast_to(rows, len(table)).copy())
    for name in set(columns) & set(table.column_names):
        table = table.set_column(table.column_names.index(name), name, table[name].take(kept))
    return table


def _without(table: pa.Table, rows: ArrayLike) -> pa.Table:
    return table.filter(pa.array(~np.asarray(rows, bool), pa.bool_()))


class MapTables(Tables):
    """Hides the figures that would tie a call to a place."""

    def __init__(self, whole: Tables, config: dict[str, Any]) -> None:
        super().__init__(whole.files)
        self._whole = whole
        self._zones_from_log = not (config["zones"]["path"] or config["zones"].get("database"))

    def arrow(self, name: str, columns: list[str] | None = None) -> pa.Table:
        if name not in TABLES or TABLES[name].bulk or not self._whole.rows("calls"):
            return self._whole.arrow(name, columns)
        table = self._whole.arrow(name)
        table = self._masked(name, table) if len(table) else table
        return table.select(columns) if columns else table

    def rows(self, name: str) -> int:
        return self._whole.rows(name) if name not in TABLES or TABLES[name].bulk else len(self.arrow(name))

    def batches(self, name: str, columns: list[str] | None, rows: int) -> Iterator[pa.Table]:
        yield self.arrow(name, columns)

    @cached_property
    def _telling_zones(self) -> pd.DataFrame:
        """A zone made from the log is there because of its calls, and may lie exactly where the one was."""
        zones = self._whole.frame("zones", ["zone_id", "lon", "lat"])
        if not self._zones_from_log:
            return zones[:0]
        counts = self._whole.frame("calls", ["zone_id"])["zone_id"].value_counts()
        return zones[zones["zone_id"].map(counts).fillna(0) < SMALL_COUNT]

    @cached_property
    def _quiet_stations(self) -> pd.MultiIndex:
        """By plan. A station's rate is that of its zones."""
        stations, rates = self._whole.frame("station_scores"), self._whole.frame("demand_rates")
        hours = rates["calls"].sum() / rates["calls_per_hour"].sum()
        stations["calls"] = np.ceil(stations["calls_per_hour"] * hours)
        return pd.MultiIndex.from_frame(stations.loc[_small_within(stations, "plan"), ["plan", "site_id"]])

    def _masked(self, name: str, table: pa.Table) -> pa.Table:
        rows = table.to_pandas()
        if name == "demand_rates":
            table = _blanked(table, small_parts(rows["calls"].fillna(0).to_numpy()), *_RATE)
        elif name == "sites":
            telling = pd.MultiIndex.from_frame(self._telling_zones[["lon", "lat"]].dropna())
            table = _blanked(
                table, pd.MultiIndex.from_frame(rows[["lon", "lat"]]).isin(telling), "lon", "lat"
            )
        elif name == "zone_scores":
            table = self._zone_scores(table, rows)
        elif name == "backtest_zones":
            table = _without(table, small_parts(rows["calls"].to_numpy()))
        elif name == "priority_scores":
            return _without(table, _small_within(rows, "plan"))
        elif name == "performance":
            return _without(table, (rows["calls"] < SMALL_COUNT) | _small_within(rows, "step", "kind"))
        elif name in ("station_scores", "station_states"):
            return _without(
                table, pd.MultiIndex.from_frame(rows[["plan", "site_id"]]).isin(self._quiet_stations)
            )
        elif name == "workloads":
            return _without(table, _small_within(rows, "kind"))
        elif name == "realised_weeks":
            return _without(table, rows["calls"] < SMALL_COUNT)
        elif name == "backtest":
            return _without(table, self._small_subsets(rows))
        if "zone_id" in rows:
            return _without(table, table["zone_id"].to_pandas().isin(self._telling_zones["zone_id"]))
        return table

    def _zone_scores(self, table: pa.Table, rows: pd.DataFrame) -> pa.Table:
        """Calls are drawn by the zones' rates. The first release, with no `sample_days`, replayed logged ones."""
        rates, scores = self._whole.frame("demand_rates"), self._whole.frame("plan_scores").set_index("plan")
        hidden = rows["zone_id"].isin(rates["zone_id"][small_parts(rates["calls"].fillna(0).to_numpy())])
        if scores["sample_days"].notna().any():
            return _blanked(table, hidden.to_numpy(), "calls")
        return _without(
            table, hidden | (rows["calls"] < SMALL_COUNT * rows["plan"].map(scores["replications"]))
        )

    @staticmethod
    def _small_subsets(rows: pd.DataFrame) -> pd.Series:
        """The subsets of a kind add up to all calls. Without kinds, one that is small hides them all."""
        small = rows["calls"] < SMALL_COUNT
        if rows["kind"].isna().any():
            return small | (small.any() & (rows["subset"] != "all"))
        return small | _small_within(rows, "kind", "metric")


class ReportTables(MapTables):
    """Also hides the names and words that would: a report is passed on."""

    def __init__(self, whole: Tables, config: dict[str, Any]) -> None:
        super().__init__(whole, config)
        self._config = config

    def arrow(self, name: str, columns: list[str] | None = None) -> pa.Table:
        table = super().arrow(name, columns)
        names_sites = name not in TABLES or not TABLES[name].bulk or name.endswith("travel_times")
        return renamed(table, self._stand_ins) if names_sites and self._stand_ins else table

    @cached_property
    def _stand_ins(self) -> dict[str, str]:
        """A new id for each generated site whose own id or place is that of a zone with few calls."""
        given = self._config.get("sites", {})
        if any(given.get(key) for key in ("path", "database", "osm")) or not self._whole.rows("calls"):
            return {}
        zones, sites = (
            self._whole.frame(f"{kind}s", [f"{kind}_id", "lon", "lat"]).dropna() for kind in ("zone", "site")
        )
        sites = sites[
            sites["site_id"].str.match("zone-|node-") & ~sites["site_id"].isin(given.get("extra", {}))
        ]
        if self._telling_zones.empty or sites.empty or zones.empty:
            return {}
        nearest = KDTree(on_sphere(zones["lon"], zones["lat"])).query(on_sphere(sites["lon"], sites["lat"]))[
            1
        ]
        telling = sites["site_id"][
            zones["zone_id"].iloc[nearest].isin(self._telling_zones["zone_id"]).to_numpy()
        ]
        # Numbers in the order of the ids would say roughly where each lies.
        secret = str(self._whole.frame("calls", ["received_at"])["received_at"].iloc[:100].tolist())
        shuffled = sorted(telling, key=lambda site: digest([secret, site]))
        return {site: f"unnamed-site-{number}" for number, site in enumerate(shuffled, 1)}

    def _masked(self, name: str, table: pa.Table) -> pa.Table:
        table = super()._masked(name, table)
        if name == "warnings":
            return self._warnings(table)
        if name == "plans":
            messages = [
                message and without_points_or(message, self._rare) for message in table["message"].to_pylist()
            ]
            return table.set_column(
                table.column_names.index("message"), "message", pa.array(messages, pa.string())
            )
        if name == "performance" and self._whole.rows("hospitals"):
            rows = table.to_pandas()
            return _without(table, (rows["kind"] == "hospital") & ~rows["subset"].isin(self._listed_places))
        if name == "sites":
            table = _blanked(
                table, table["site_id"].to_pandas().isin(self._stand_ins).to_numpy(), "lon", "lat"
            )
        return table

    @cached_property
    def _logged_values(self) -> pd.Series:
        """How many rows have each value that the log names, where that makes it harmless."""
        calls = self._whole.frame("calls", ["priority"])
        responses = self._whole.frame("responses", ["unit_id", "station_id", "hospital_id"])
        counts = [rows[column].value_counts() for rows in (calls, responses) for column in rows]
        counts[-1] *= 0  # A destination that is no listed hospital may be someone's home.
        return pd.concat(counts).groupby(level=0).max()

    @cached_property
    def _listed_places(self) -> set[str]:
        return {name for kind in ("site", "hospital") for name in self._whole.frame(f"{kind}s")[f"{kind}_id"]}

    @cached_property
    def _rare(self) -> set[str]:
        rare = set(self._logged_values.index[self._logged_values < SMALL_COUNT]) - self._listed_places
        return rare | set(self._telling_zones["zone_id"])

    def _warnings(self, table: pa.Table) -> pa.Table:
        configured = set(re.findall(r'"([^"]*)"', json.dumps(self._config, ensure_ascii=False)))
        common = self._logged_values.index[self._logged_values >= SMALL_COUNT]
        harmless = configured | self._listed_places | set(common)
        rows = table.to_pylist()
        for row in rows:
            message = (
                quoting_only(row["message"], harmless) if row["step"] == "ingest calls" else row["message"]
            )
            message = without_points_or(message, self._rare)
            row["message"] = message if message == row["message"] else f"{message} {_IN_FULL}"
        if self._stand_ins:
            rows.append({"step": "generate sites", "message": _UNNAMED})
        return pa.Table.from_pylist(rows, table.schema)


class PublicTables(ReportTables):
    """Also hides the small counts of the whole city, and free text."""

    def _masked(self, name: str, table: pa.Table) -> pa.Table:
        table = _blanked(super()._masked(name, table), True, "source_file", "source_row", "message")
        if self._stand_ins and "site_id" in table.column_names:
            # Among the others, in the order of their true ids, they could be placed by their neighbours.
            last = table["site_id"].to_pandas().map(self._stand_ins).fillna("")
            table = table.take(np.argsort(last.to_numpy(str), kind="stable"))
        rows = table.to_pandas()
        if name in ("hourly_rates", "daily_volumes"):
            return _blanked(table, small_parts(rows["calls"].to_numpy()), *_RATE)
        if name in ("group_sizes", "hospital_shares", "duration_histograms"):
            return _blanked(table, self._small_shares(name, rows), "probability", "share", "low", "high")
        if name == "quality":  # A team's own expectation may name a place, and count its calls.
            return _without(table, rows["suite"].notna())
        if name == "plan_parameters":
            # A default can be a figure for each zone, taken from the log.
            return _without(table, [isinstance(json.loads(value), dict | list) for value in rows["value"]])
        for count in {"calls", "n"} & set(rows) if name != "demand_rates" else ():
            table = _without(table, table[count].to_pandas().between(1, SMALL_COUNT - 1))
        return table

    def _small_shares(self, name: str, rows: pd.DataFrame) -> np.ndarray:
        def small(shares: pd.Series, total: float) -> np.ndarray:
            return small_parts((shares.fillna(0) * total).round().to_numpy())

        observed = self._whole.frame("estimates").set_index("name")["n"].fillna(0)
        if name == "duration_histograms":
            groups = rows.groupby("name")["share"]
            return groups.transform(lambda shares: small(shares, observed.get(shares.name, 1))).to_numpy(bool)
        calls = self._whole.frame("demand_rates")["calls"].sum()
        if name == "group_sizes":
            found = small(rows["probability"], calls)
        else:
            transports = self._whole.frame("responses", ["hospital_id"])["hospital_id"].count()
            found = small(rows["share"], transports * calls / self._whole.rows("calls"))
        return found & (rows["source"] == "estimated").to_numpy()
