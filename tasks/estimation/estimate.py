"""The estimates of a project: from the log where it can, from the config where it says so."""

import math
from dataclasses import asdict

import numpy as np
import pandas as pd

from ...data.config.limits import MOST_CALLS_PER_HOUR, MOST_VEHICLES
from ...data.config.project import Config
from ...data.errors import InputError
from ...data.output import Output
from ...data.parquet import Tables
from ...data.text import some_of
from ...models.statistics import rates
from ...models.statistics.figures import Figure, mean_of, share_of
from . import demand, service
from .coverage import to_times
from .history import History
from .late_stamps import late_share, late_stamp_warning
from .log import Log
from .planning_days import planning_log_and_held_out_volumes
from .roster import DUTY, Roster, find_rosters

ESTIMATED_TABLES = (
    "estimates",
    "demand_rates",
    "hourly_rates",
    "daily_volumes",
    "log_gaps",
    "group_sizes",
    "duration_histograms",
    "late_stamps",
    DUTY,
)
# The minutes on scene and of handover are the Hamadan study's, and the share is the Bushehr study's.
DEFAULTS = {"delay_min": 0.0, "on_scene_min": 15.0, "handover_min": 8.0, "advanced_share": 0.3}
_THIN_LOG_H, _THIN_LOG_CALLS = 7 * 24 - 1, 200  # A week, less a clock change; and a judgement.


def estimate(config: Config, tables: Tables) -> Output:
    output = Output()
    zones = tables.frame("zones", ["zone_id", "population", "calls_per_hour"])
    figures = {name: Figure(value, source="default") for name, value in DEFAULTS.items()}
    output.tables["group_sizes"] = _given_group_sizes([1.0], "default")
    planning, held_out_days = planning_log_and_held_out_volumes(config, tables)
    if planning:
        if not config.zones.has_source:
            # These zones were made from the calls: one that only held-out calls made must stay unseen.
            zones = zones[zones["zone_id"].isin(planning.calls["zone_id"].unique())]
        figures |= _estimate_demand(planning, held_out_days, zones["zone_id"], output)
        figures |= _estimate_service(config, planning, output)
        figures |= _report_late_stamps(planning, output)
    _apply_config(config, zones, figures, output)
    sizes = pd.DataFrame(output.tables["group_sizes"])
    if "mean_group_size" not in figures:
        mean_size = float(sizes["vehicles"] @ sizes["probability"])
        figures["mean_group_size"] = Figure(mean_size, source=sizes["source"].iloc[0])
    history = History.read(tables)
    rosters = find_rosters(config, tables, planning, history, output.warnings)
    output.tables[DUTY] = pd.concat(roster.rows() for roster in rosters)
    _add_load(figures)
    current = int(tables.frame("sites", ["current"])["current"].sum())
    _add_fleet(
        config, current, rosters[-1], history.added_since(rosters[-1].period), figures, output.warnings
    )
    if figures["delay_min"].source == "default":
        output.warnings.append(
            "The delay from call to setting off is not known and counts as 0. Set `estimates.delay_min`."
        )
    output.tables["estimates"] = estimate_rows(figures)
    return output


def estimate_rows(figures: dict[str, Figure]) -> pd.DataFrame:
    return pd.DataFrame([{"name": name, **asdict(figure)} for name, figure in sorted(figures.items())])


def _estimate_demand(
    planning: Log, held_out_days: pd.DataFrame | None, zone_ids: pd.Series, output: Output
) -> dict[str, Figure]:
    coverage, calls = planning.coverage, planning.calls
    if coverage.hours <= 0:
        raise InputError(
            "all the calls of the log have the same time, so it gives no rate. Check `received`."
        )
    days = demand.daily_volumes(planning.local_times, coverage, planning.timezone).assign(held_out=False)
    counts = calls["zone_id"].value_counts().reindex(zone_ids, fill_value=0)
    output.tables["demand_rates"] = demand.zone_rates(counts, coverage.hours)
    output.tables["hourly_rates"] = demand.hourly_rates(planning.local_times, coverage, planning.timezone)
    output.tables["daily_volumes"] = pd.concat([days, held_out_days])
    output.tables["log_gaps"] = _gaps(planning, output.warnings)
    if coverage.hours < _THIN_LOG_H or len(calls) < _THIN_LOG_CALLS:
        output.warnings.append(
            f"The rates rest on {len(calls):,} calls in {coverage.hours:,.0f} hours, which is thin: "
            "use at least a week and a few hundred calls."
        )
    dispersion = rates.daily_dispersion(demand.whole_day_calls(days))
    figures = {
        "calls_per_hour": rates.citywide_rate(
            len(calls), coverage.hours, dispersion.value if dispersion else 1
        ),
        "covered_h": Figure(coverage.hours, n=len(calls)),
        "daily_dispersion": dispersion,
        "advanced_share": share_of(calls["advanced"].dropna().astype(float)),
    }
    return {name: figure for name, figure in figures.items() if figure}


def _gaps(log: Log, warnings: list[str]) -> pd.DataFrame:
    starts, ends = log.coverage.ends[:-1], log.coverage.starts[1:]
    if len(starts):
        longest = np.argsort(starts - ends, kind="stable")
        start_at, end_at = (to_times(edge[longest], log.timezone) for edge in (starts, ends))
        bounds = zip(start_at, end_at, strict=True)
        spans = (f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}" for start, end in bounds)
        warnings.append(
            f"The log has gaps of {(ends - starts).sum():,.0f} hours in all, which are left out of the "
            f"rates: {some_of(spans, 3)}."
        )
    return pd.DataFrame({"start_at": to_times(starts), "end_at": to_times(ends)})


def _estimate_service(config: Config, log: Log, output: Output) -> dict[str, Figure]:
    logged = service.durations(log.calls, log.responses)
    figures = service.service_figures(logged, log.responses, log.coverage.hours)
    output.tables["duration_histograms"] = service.histograms(logged)
    names_units = config.calls is not None and config.calls.columns.unit_id is not None
    if (names_units or log.calls["vehicles"].max() > 1) and (size := mean_of(log.calls["vehicles"])):
        output.tables["group_sizes"] = service.group_sizes(log.calls["vehicles"])
        figures["mean_group_size"] = size
    if "service_min" in figures and (missing := logged["service_min"].isna().mean()) > 0.05:
        output.warnings.append(
            f"{missing:.0%} of the responses have no service time. The mean comes from the others, and the "
            "logged number of busy vehicles is too low by about that share."
        )
    if "service_min" in figures and log.responses["dispatched_at"].isna().all():
        output.warnings.append(
            "The log has no dispatch times, so service is counted from the nearest it has."
        )
    return figures


def _report_late_stamps(log: Log, output: Output) -> dict[str, Figure]:
    if log.late_stamps is None:
        return {}
    output.tables["late_stamps"] = log.late_stamps
    output.warnings.append(late_stamp_warning(log.late_stamps))
    arrivals = log.late_stamps.query("step == 'on_scene'")
    if arrivals.empty:
        return {}
    return {"late_arrival_share": Figure(late_share(arrivals), n=int(arrivals["calls"].sum()))}


def _given_group_sizes(shares: list[float], source: str) -> pd.DataFrame:
    probability = np.array(shares) / sum(shares)
    return pd.DataFrame(
        {"vehicles": np.arange(1, len(shares) + 1), "probability": probability, "source": source}
    )


def _apply_config(config: Config, zones: pd.DataFrame, figures: dict[str, Figure], output: Output) -> None:
    if config.zones.calls_per_hour:
        by_zone = zones[["zone_id", "calls_per_hour"]].fillna({"calls_per_hour": 0})
        if by_zone["calls_per_hour"].sum() <= 0:
            raise InputError(f"column `{config.zones.calls_per_hour}` gives no zone a call rate above 0.")
        output.tables["demand_rates"] = by_zone.assign(source="configured")
        figures["calls_per_hour"] = Figure(float(by_zone["calls_per_hour"].sum()), source="configured")
    given = config.estimates.model_dump(exclude_none=True)
    if shares := given.pop("group_sizes", None):
        output.tables["group_sizes"] = _given_group_sizes(shares, "configured")
        figures.pop("mean_group_size", None)
    if total := given.get("calls_per_hour"):
        _spread_rate(total, zones, output)
    figures.update({name: Figure(value, source="configured") for name, value in given.items()})


def _spread_rate(total: float, zones: pd.DataFrame, output: Output) -> None:
    if "demand_rates" in output.tables:
        by_zone = pd.DataFrame(output.tables["demand_rates"])
    elif zones["population"].sum() > 0:
        by_zone = pd.DataFrame({"zone_id": zones["zone_id"], "calls_per_hour": zones["population"].fillna(0)})
        output.warnings.append("With no log, calls are spread by population, which predicts them poorly.")
    else:
        by_zone = pd.DataFrame({"zone_id": zones["zone_id"], "calls_per_hour": 1.0})
        output.warnings.append("With no log and no population, calls are spread evenly over the zones.")
    scale = total / by_zone["calls_per_hour"].sum()
    scaled = {name: by_zone[name] * scale for name in ("calls_per_hour", "low", "high") if name in by_zone}
    output.tables["demand_rates"] = by_zone.assign(**scaled, source="configured")


def _add_load(figures: dict[str, Figure]) -> None:
    parts = [figures.get(name) for name in ("calls_per_hour", "mean_group_size", "service_min")]
    if parts[0] and parts[0].value > MOST_CALLS_PER_HOUR:
        raise InputError(
            f"the call rate is {parts[0].value:,.0f} an hour, past the limit of {MOST_CALLS_PER_HOUR:,}. "
            "Check the log's times, or the unit of `zones.calls_per_hour`."
        )
    if len(found := [part for part in parts if part]) == len(parts):
        source = "configured" if any(part.source == "configured" for part in found) else "estimated"
        figures["offered_load"] = Figure(math.prod(part.value for part in found) / 60, source=source)


def _add_fleet(
    config: Config, current: int, roster: Roster, added: int, figures: dict[str, Figure], warnings: list[str]
) -> None:
    """`added` is by how many vehicles the fleet has grown since the roster's period."""
    load = figures["offered_load"].value if "offered_load" in figures else 0
    of_roster = "estimated" if roster.source == "log" else "configured"
    if vehicles := config.fleet.vehicles or current:
        fleet = Figure(vehicles, source="configured")
    elif roster.source != "flat":
        fleet = Figure(max(roster.vehicles + added, 1), source=of_roster)
    elif load:
        fleet = Figure(math.ceil(2 * load), source="default")
        warnings.append(
            f"The fleet size is not given, so {fleet.value} vehicles are assumed, twice the mean "
            "number busy. Set `fleet.vehicles`."
        )
    else:
        return
    if max(fleet.value, current) > MOST_VEHICLES:
        raise InputError(
            f"the fleet has {max(fleet.value, current):,} vehicles, past the limit of {MOST_VEHICLES:,}. "
            "Check `sites.current`, `fleet.roster` and the call rate, or set `fleet.vehicles`."
        )
    figures["vehicles"], on_duty = fleet, fleet.value
    if roster.source != "flat":
        on_duty = float((roster.on_duty + added).clip(1, fleet.value).mean())
        figures["mean_on_duty"] = Figure(on_duty, source=of_roster)
    if load >= on_duty:
        warnings.append(
            f"The calls keep {load:.1f} vehicles busy, so a fleet of {on_duty:.0f} is overloaded."
        )
