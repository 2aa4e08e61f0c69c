"""The drive-time model as the table `drive_curve`, and back."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...data.parquet import Tables
from ...models.drive_time.model import DriveModel, Noise
from ...models.simulation import Curve

NOISE_PARAMETERS = tuple(f"noise_{piece}" for piece in Noise._fields)


def read_drive_model(tables: Tables) -> DriveModel:
    rows = tables.frame("drive_curve")
    if rows.empty:  # A version of format 1 has one factor.
        figures = tables.frame("estimates").set_index("name")["value"]
        return DriveModel(Curve(scale=float(figures.get("travel_factor", 1))))
    value = rows[rows["level"].isna()].set_index("parameter")["value"]

    def factors(parameter: str) -> dict[str, float]:
        return rows[rows["parameter"] == parameter].set_index("level")["value"].to_dict()

    curve = Curve(*(float(value[name]) for name in Curve._fields))
    noise = Noise(*(float(value[name]) for name in NOISE_PARAMETERS))
    return DriveModel(curve, noise, factors("priority_factor"), factors("time_factor"))


def drive_curve_rows(model: DriveModel) -> pd.DataFrame:
    single = model.curve._asdict() | dict(zip(NOISE_PARAMETERS, model.noise, strict=True))
    rows: list[tuple[str, str | None, float]] = [(name, None, value) for name, value in single.items()]
    rows += [("priority_factor", level, value) for level, value in model.by_priority.items()]
    rows += [("time_factor", level, value) for level, value in model.by_time.items()]
    return pd.DataFrame(rows, columns=["parameter", "level", "value"])


def expected_travel_times(model: DriveModel, free_flow: pa.Table) -> pa.Table:
    """`base_travel_times` as expected minutes. Staying at a site takes none."""
    between_sites = pc.equal(free_flow["leg"], "site_site")
    stays = pc.and_(between_sites, pc.equal(free_flow["origin"], free_flow["destination"]))
    minutes = model.curve.minutes(free_flow["minutes"].to_numpy()) - model.curve.start_min * stays.to_numpy()
    position = free_flow.column_names.index("minutes")
    return free_flow.set_column(position, "minutes", pa.array(minutes, from_pandas=True))
