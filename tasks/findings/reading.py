"""A version as its readers see it: each table once, as plain rows."""

import json
from functools import cached_property
from typing import Any

import pandas as pd

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from .losers import Losses
from .outcomes import Outcome, outcomes

Row = dict[str, Any]


class Reading:
    def __init__(self, tables: Tables, manifest: dict[str, Any]) -> None:
        self.tables, self.manifest, self.config = tables, manifest, manifest["config"]
        self._rows: dict[str, list[Row]] = {}

    def rows(self, name: str, plan: str | None = None) -> list[Row]:
        if name not in self._rows:
            self._rows[name] = self.tables.arrow(name).to_pylist()
        return [row for row in self._rows[name] if plan is None or row["plan"] == plan]

    def row(self, name: str, plan: str | None = None) -> Row:
        """The first row; empty if there is none."""
        return next(iter(self.rows(name, plan)), {})

    def by_zone(self, name: str, column: str, plan: str | None = None) -> pd.Series:
        return pd.Series({row["zone_id"]: row[column] for row in self.rows(name, plan)}, dtype=float).dropna()

    def estimate(self, name: str, column: str = "value") -> Any:
        return next((row[column] for row in self.rows("estimates") if row["name"] == name), None)

    def named(self, name: str, key: str, plan: str | None = None) -> Row:
        """A table of names and values, as a mapping."""
        return {row[key]: row["value"] for row in self.rows(name, plan)}

    def warnings(self, *, on_inputs: bool) -> list[str]:
        """Those about reading the inputs are for the analyst, and the others for everyone."""
        return [
            row["message"] for row in self.rows("warnings") if row["step"].startswith("ingest") == on_inputs
        ]

    def stations(self, plan: str) -> dict[str, int | None]:
        """The plan's vehicles by site; None where it only picks the station."""
        counts: dict[str, int | None] = {}
        for row in self.rows("deployments", plan) or self.rows("plan_stations", plan):
            site, vehicles = row["site_id"], row["vehicles"]
            counts[site] = None if vehicles is None else vehicles + (counts.get(site) or 0)
        return counts

    def on_duty(self, plan: str) -> list[int]:
        hours = sorted(self.rows("rosters", plan), key=lambda row: row["hour_of_week"])
        return [row["vehicles"] for row in hours]

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.tables)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return outcomes(self.tables)

    @cached_property
    def advice(self) -> Row:
        return self.row("recommendation")

    @cached_property
    def advised(self) -> Row:
        """Its row of `options`."""
        return next((row for row in self.rows("options") if row["advised"]), {})

    @cached_property
    def layout(self) -> Row:
        """What is advised. It may have stood since an earlier version, and so differ from its plan's tables."""
        return json.loads(self.advice["deployment"])["layout"] if self.changes else {}

    @cached_property
    def today(self) -> Row:
        return self.row("plan_scores", BASELINE)

    @property
    def changes(self) -> bool:
        return self.advice.get("action") == "change"

    @cached_property
    def assumed(self) -> bool:
        """Nothing says where the vehicles stand."""
        return self.row("deployments", BASELINE).get("source") == "assumed"

    @property
    def baseline_name(self) -> str:
        return "Assumed deployment" if self.assumed else "Today"

    @property
    def baseline_words(self) -> str:
        return "the assumed deployment" if self.assumed else "today"

    @cached_property
    def people(self) -> tuple[pd.Series, str]:
        """What weighs the zones, and its name."""
        for weights, name in (
            (self.by_zone("zones", "population"), "residents"),
            (self.by_zone("demand_rates", "calls_per_hour"), "calls"),
        ):
            if weights.sum() > 0:
                return weights, name
        return pd.Series(1.0, [row["zone_id"] for row in self.rows("zones")]), "zones"
