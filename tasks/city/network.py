"""Zones, sites and hospitals, with the travel between them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models.simulation import Travel


@dataclass(frozen=True)
class Network:
    ids: dict[str, list[str]]
    travel: Travel
    """Its matrices are free-flow."""

    def positions(self, kind: str, ids: Iterable[str]) -> NDArray[np.int64]:
        """Where the ids stand in the matrices; -1 for one that is not there."""
        return pd.Index(self.ids[kind], dtype=str).get_indexer(ids)

    def nearest_hospital(self, zone: NDArray[np.int64]) -> NDArray[np.int64]:
        minutes = self.travel.zone_hospital
        if minutes is None:
            return np.full(len(zone), -1)
        has_route = np.isfinite(minutes).any(axis=1)
        return np.where(has_route, minutes.argmin(axis=1), -1)[zone]
