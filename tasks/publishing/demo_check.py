"""How well a run on the demo found the law and the shifts that generated its log."""

import numpy as np

from ...data.demo import service
from ...data.display import as_table
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..city.drive_curve import DAY_PARTS, DriveLaw


def recovered(tables: Tables) -> list[tuple[str, float, float]]:
    """Each figure, its true value, and the one that was found; none if the law was not fitted in full."""
    law, on_duty = DriveLaw.read(tables), tables.of_plan("rosters", BASELINE)["vehicles"].to_numpy()
    if set(law.by_priority) != set(service.BY_PRIORITY) or set(law.by_time) != set(DAY_PARTS):
        return []
    urgency = (factors["1"] / factors["2"] for factors in (service.BY_PRIORITY, law.by_priority))
    true, by_time = service.BY_PART_OF_DAY, [law.by_time[part] for part in DAY_PARTS]
    return [
        *(
            (f"drive of {t} free-flow min, min", service.drive_min(t), law.curve.minutes(t))
            for t in (2, 5, 10)
        ),
        ("urgent drive over other", next(urgency), next(urgency)),
        ("night drive over afternoon", true[0] / true[2], by_time[0] / by_time[2]),
        ("noise, sigma", service.NOISE, (law.noise_below + law.noise_above) / 2),
        *(
            (f"on duty at {hour:02d}:00", service.on_duty(hour), float(np.mean(on_duty[hour::24])))
            for hour in (3, 14)
        ),
    ]


def recovery_summary(tables: Tables) -> str:
    rows = [[name, f"{true:.2f}", f"{found:.2f}"] for name, true, found in recovered(tables)]
    return as_table(["the synthetic service", "true", "found in its log"], rows, "<>>") if rows else ""
