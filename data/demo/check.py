"""Sets what a run found in the demo's log beside the truth that generated it."""

from ..display import as_table
from ..parquet import Tables
from ..schema.evaluation import BASELINE
from . import service


def true_and_found(tables: Tables) -> list[tuple[str, float, float]]:
    """Each figure, its true value, and the one that was found; none if drive times were not fitted in full."""
    fitted = tables.frame("drive_curve")
    value = fitted[fitted["level"].isna()].set_index("parameter")["value"]
    by_priority = fitted[fitted["parameter"] == "priority_factor"].set_index("level")["value"]
    by_time = fitted.loc[fitted["parameter"] == "time_factor", "value"].tolist()
    if set(by_priority.index) != set(service.BY_PRIORITY) or len(by_time) != len(service.BY_PART_OF_DAY):
        return []
    rows = []
    for free_flow in (2, 5, 10):
        found = value["start_min"] + value["scale"] * free_flow ** value["exponent"]
        rows.append((f"drive of {free_flow} free-flow min, min", service.drive_min(free_flow), found))
    true_urgent, true_by_time = service.BY_PRIORITY["1"] / service.BY_PRIORITY["2"], service.BY_PART_OF_DAY
    rows += [
        ("urgent drive over other", true_urgent, by_priority["1"] / by_priority["2"]),
        ("night drive over afternoon", true_by_time[0] / true_by_time[2], by_time[0] / by_time[2]),
        ("noise, sigma", service.NOISE, (value["noise_below"] + value["noise_above"]) / 2),
    ]
    on_duty = tables.of_plan("rosters", BASELINE)["vehicles"].to_numpy()
    for hour in (3, 14):
        rows.append((f"on duty at {hour:02d}:00", service.on_duty(hour), float(on_duty[hour::24].mean())))
    return rows + _habits(tables)


def _habits(tables: Tables) -> list[tuple[str, float, float]]:
    found = tables.frame("estimates").set_index("name")["value"]
    turnouts = tables.frame("station_turnouts").set_index("site_id")["factor"]
    if "reserve" not in found or service.SLOW_STATION not in turnouts:
        return []
    break_min = service.BREAK_SHARE * service.BREAK_MIN * found["calls_per_hour"] * found["mean_group_size"]
    on_duty_min = 60 * sum(hours for _, hours in service.SHIFTS.values()) / 24
    slow_turnout = turnouts[service.SLOW_STATION] / turnouts.drop(service.SLOW_STATION).mean()
    return [
        ("out of service, share of duty", break_min / on_duty_min, found["unavailable_share"]),
        ("not the nearest, share of calls", service.SECOND_NEAREST_SHARE, found["not_nearest_share"]),
        ("reserve, vehicles", service.RESERVE, found["reserve"]),
        ("longest hold, min", service.HOLD_MIN, found.get("hold_limit_min", 0.0)),
        (f"turnout at {service.SLOW_STATION} over others", service.SLOW_TURNOUT, slow_turnout),
        ("late stamps, share of arrivals", service.LATE_STAMP_SHARE, found.get("late_arrival_share", 0.0)),
    ]


def check_summary(tables: Tables) -> str:
    rows = [[name, f"{true:.2f}", f"{found:.2f}"] for name, true, found in true_and_found(tables)]
    return as_table(["the synthetic service", "true", "found in its log"], rows, "<>>") if rows else ""
