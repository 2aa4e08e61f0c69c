"""Each hospital's share of the patients."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds
from ...data.text import some_of
from ...models.statistics.intervals import wilson
from ..routing.matrices import leg_matrices, place_ids
from .planning_days import planning_log


def zone_demand(tables: Tables) -> pd.Series:
    """The best measure of demand that the project has, by zone id: calls, else people, else one each."""
    if tables.rows("demand_rates"):
        return tables.frame("demand_rates").set_index("zone_id")["calls_per_hour"]
    people = tables.frame("zones", ["zone_id", "population"]).set_index("zone_id")["population"].fillna(0)
    return people if people.sum() > 0 else people + 1


def hospital_shares(config: Config, tables: Tables) -> Output:
    """From the log where it names hospitals, else by each zone's nearest."""
    output, ids = Output(), place_ids(tables)
    if not ids["hospital"]:
        return output
    names_hospitals = config.calls is not None and config.calls.columns.hospital_id is not None
    log = planning_log(config, tables) if names_hospitals else None
    named = log.responses["hospital_id"].dropna() if log else pd.Series([], dtype=str)
    positions = KnownIds(ids["hospital"]).places(pa.array(named.tolist(), pa.string()))
    counts = np.bincount(positions[positions >= 0], minlength=len(ids["hospital"]))
    if len(unknown := named[positions < 0]):
        output.warnings.append(
            f"{len(unknown):,} of {len(named):,} transports name a hospital that [hospitals] does not list, "
            f"and are left out of the shares: {some_of(unknown.value_counts().index)}."
        )
    shares = pd.DataFrame({"hospital_id": ids["hospital"]})
    if counts.sum():
        low, high = wilson(counts, counts.sum())
        shares = shares.assign(share=counts / counts.sum(), low=low, high=high, source="estimated")
    else:
        demand = zone_demand(tables)
        legs = leg_matrices(tables.arrow("base_travel_times"), ids | {"zone": demand.index.tolist()})
        if (minutes := legs.get("zone_hospital")) is None or not np.isfinite(minutes).any():
            share: np.ndarray = np.ones(len(shares))
            output.warnings.append(
                "No travel times lead to the hospitals, so their shares are taken as equal."
            )
        else:
            weight = demand.to_numpy() * np.isfinite(minutes).any(axis=1)
            share = np.bincount(minutes.argmin(axis=1), weight, minlength=len(shares))
        shares = shares.assign(share=share / share.sum(), source="default")
    output.tables["hospital_shares"] = shares
    return output


def as_listed(names: pd.Series, hospitals: KnownIds) -> pd.Series:
    """The log's names, spelled as `[hospitals]` has them. Any other stays as it is."""
    places = {name: hospitals.place(name) for name in names.dropna().unique()}
    return names.map({name: name if place < 0 else hospitals.ids[place] for name, place in places.items()})
