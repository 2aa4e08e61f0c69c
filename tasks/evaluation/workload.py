"""A stream of calls for the simulator, and what a deployment makes of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.parquet import Tables
from ...models.simulation import Deployment, Requests, Travel, simulate
from ..routing.matrices import leg_matrices, place_ids

WARM_UP_MIN = 12 * 60


@dataclass(frozen=True)
class Network:
    """Every zone, site and hospital, with the travel times between them."""

    ids: dict[str, list[str]]
    travel: Travel

    @classmethod
    def read(cls, tables: Tables, travel: str = "travel_times") -> "Network":
        ids = place_ids(tables)
        return cls(ids, Travel(**leg_matrices(tables.arrow(travel), ids)))

    def positions(self, kind: str, ids: pd.Series) -> NDArray[np.int64]:
        """Where the ids stand in the matrices; -1 for one that is not there."""
        return pd.Index(self.ids[kind], dtype=str).get_indexer(ids)

    def nearest_hospital(self, zone: NDArray[np.int64]) -> NDArray[np.int64]:
        minutes = self.travel.zone_hospital
        if minutes is None:
            return np.full(len(zone), -1)
        return np.where(np.isfinite(minutes).any(axis=1), minutes.argmin(axis=1), -1)[zone]


@dataclass(frozen=True)
class Workload:
    """`calls` has `received` (minutes), `zone`, and `scored`, which is false during the warm-up.

    `units` has a row for each vehicle that a call needs: `call` (the position in `calls`), `delay` (from the
    call to the request), and `turnout`, `work`, `hospital`, `advanced`, `cancelled` as the simulator takes them.
    """

    calls: pd.DataFrame
    units: pd.DataFrame
    scored_min: float
    """The length of time that the scored calls stand for."""

    def run(self, travel: Travel, deployment: Deployment) -> pd.DataFrame:
        """A row for each scored call. Its `response` is NaN if nothing arrived."""
        call = self.units["call"].to_numpy()
        time = self.calls["received"].to_numpy()[call] + self.units["delay"].to_numpy()
        order = np.argsort(time, kind="stable")
        units, call = self.units.iloc[order], call[order]
        named = {
            name: units[name].to_numpy() for name in ("work", "turnout", "hospital", "advanced", "cancelled")
        }
        result = simulate(
            travel, deployment, Requests(time[order], self.calls["zone"].to_numpy()[call], **named)
        )
        due = ~named["cancelled"]
        arrival = units["delay"].to_numpy() + result.wait + named["turnout"] + result.drive
        by_call = pd.DataFrame(
            {
                "response": np.where(due, arrival, np.nan),
                "drive": np.where(due, result.drive, np.nan),
                "wait": result.wait,
                "due": due,
                "answered": result.wait == 0,
                "busy": result.busy,
                "relocations": result.relocations,
            }
        ).groupby(call)
        outcome = pd.concat(
            [
                by_call[["response", "drive", "wait"]].min(),
                by_call["due"].any(),
                by_call["answered"].mean(),
                by_call[["busy", "relocations"]].sum(),
            ],
            axis=1,
        )
        return self.calls.join(outcome)[self.calls["scored"]]
