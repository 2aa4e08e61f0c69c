"""The simulators that fit the log, as the table `simulators`, and back."""

from dataclasses import asdict, fields

import pandas as pd

from ...data.parquet import Tables
from ...models.habits.rates import HabitRates, Simulator
from ...models.simulation import Curve


def simulator_rows(simulators: list[Simulator]) -> pd.DataFrame:
    """The central one comes first."""
    return pd.DataFrame(
        {"simulator": number, **asdict(each.habits), **each.curve._asdict(), "work_factor": each.work_factor}
        for number, each in enumerate(simulators)
    )


def read_simulators(tables: Tables, curve: Curve) -> list[Simulator]:
    """A version with none has one, with that curve and no habits."""
    simulators = [
        Simulator(
            HabitRates(**{field.name: row[field.name] for field in fields(HabitRates)}),
            Curve(*(row[name] for name in Curve._fields)),
            row["work_factor"],
        )
        for row in tables.arrow("simulators").to_pylist()
    ]
    return simulators or [Simulator(HabitRates(), curve)]
