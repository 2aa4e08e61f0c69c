"""Finds the drive-time law under which the baseline, replayed on the planning days, drives as the log says."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds, listing
from ...data.text import some_of
from ...models.expected_cost import expected_minutes
from ...models.simulation import Curve
from ..estimation import service
from ..estimation.estimate import estimate_rows
from ..estimation.figures import Figure, mean_of
from .fitting import FEWEST_DRIVES, FEWEST_FOR_SHAPE, Drives, fit_law
from .jobs import lacks_arrival, wild_min
from .law import DAY_PARTS, NOISES, DriveLaw, Floats
from .replay import replayed_part, with_simulated_waits
from .setting import SIMULATED_WAITS, Setting
from .silent import REPLAYS_TO_CHOOSE_FROM, as_logged, silent_vehicles
from .stationing import busy_share
from .workload import Responses

_ROUNDS, _SIMULATED_DRIVES, _MOST_REPLAYS = 3, 20_000, 20
_LOWEST, _HIGHEST = 0.25, 12.0
# A unit sent this soon after a job starts from where that ended; one idle for this long, from its station.
_BACK_TO_BACK_MIN, _HOME_AFTER_MIN = 3, 30
_NOTABLE_SHARE, _SLOW_NIGHT = 0.05, 1.25


class _NoFit(Exception):
    """Why the law cannot be fitted."""


def calibrate(config: Config, tables: Tables) -> Output:
    output, asked, on_matrices = Output(), config.travel.factor, config.travel.site_zone is not None
    given = asked if isinstance(asked, float | int) else None
    figures = {"travel_factor": Figure(float(given or 1), source="configured" if given else "default")}
    law = DriveLaw(Curve(scale=figures["travel_factor"].value))
    setting = Setting.read(config, tables, extra_sites=False).for_planning() if tables.rows("calls") else None
    _check_standards(config, setting, output.warnings)
    if not given and (asked or not on_matrices):
        try:
            law, figures = _fit(setting, output.warnings)
        except _NoFit as reason:
            state = (
                "used as given" if on_matrices else "free-flow, so every plan looks better than it would be"
            )
            output.warnings.append(
                f"Drive times cannot be calibrated: {reason}. Travel times are {state}. "
                "Set `travel.factor` if you know it."
            )
    elif not given and setting and _could_fit(setting):
        output.warnings.append(
            'The matrix is used as given. The log could calibrate it: set `travel.factor = "calibrate"`, or set it '
            "to 1 if the matrix already holds real driving times."
        )
    if setting and setting.can_replay:
        assert setting.planning_log is not None
        missing = lacks_arrival(setting.planning_log.responses)[1]
        figures["missing_arrival_share"] = Figure(float(missing.mean()), n=len(missing))
        output.warnings += _log_warnings(setting, missing)
        if setting.stationing.today:
            figures[SIMULATED_WAITS] = Figure(_replay(setting, law, 1)[1])
    output.tables["estimates"] = estimate_rows(figures)
    output.tables["drive_curve"] = _law_rows(law, figures["travel_factor"])
    return output


def _law_rows(law: DriveLaw, factor: Figure) -> pd.DataFrame:
    rows = law.rows()
    simple = ("scale", *NOISES) if factor.n else ("scale",)
    found = rows["parameter"].isin(simple) | ((factor.n or 0) >= FEWEST_FOR_SHAPE)
    return rows.assign(
        source=np.where(found, factor.source, "default"), n=np.where(found, factor.n or np.nan, np.nan)
    )


def _check_standards(config: Config, setting: Setting | None, warnings: list[str]) -> None:
    if not config.standards.by_priority:
        return
    unlogged = setting.priorities.unlogged if setting else list(config.standards.by_priority)
    logged = [name for name in setting.priorities.names if name not in unlogged] if setting else []
    if not logged:
        raise InputError("`standards.by_priority` needs the calls' priorities. Set `calls.columns.priority`.")
    message = f"`standards.by_priority` names {listing(unlogged)}, but the log's priorities are {listing(logged, 12)}."
    if len(unlogged) == len(config.standards.by_priority):
        raise InputError(message)
    warnings += [message] * bool(unlogged)


def _could_fit(setting: Setting) -> bool:
    arrivals = "mean_response_min" in setting.city.estimates and setting.stationing.today is not None
    return arrivals and setting.planning_days.units["logged_drive"].count() >= FEWEST_DRIVES


def _replay(setting: Setting, law: DriveLaw, replays: int) -> tuple[list[Responses], float]:
    """Replays under the law, and the share of the logged waits for a vehicle that they reproduce."""
    today, logged = setting.stationing.today, setting.planning_days
    assert today is not None
    travel, random, share = setting.network.travel.with_curve(law.curve), np.random.default_rng(0), 0.0
    if (held := logged.units["held"].mean()) > 0:
        waits = (
            with_simulated_waits(logged, 1).paced(law, setting.priorities.names, random).run(today, travel)
        )
        share = round(min(float(np.nan_to_num(waits.answers["wait"]).mean()) / held, 1), 3)
    workload = with_simulated_waits(logged, share)
    return [
        workload.paced(law, setting.priorities.names, random).run(today, travel) for _ in range(replays)
    ], share


def _fit(setting: Setting | None, warnings: list[str]) -> tuple[DriveLaw, dict[str, Figure]]:
    if setting is None or "mean_response_min" not in setting.city.estimates:
        raise _NoFit("the log has no arrival times" if setting else "there is no call log")
    if setting.stationing.today is None:
        raise _NoFit("the fleet is not known (set `fleet.vehicles`)")
    logged, law, terms = _logged_drives(setting), DriveLaw(), None
    if len(logged) < FEWEST_DRIVES:
        raise _NoFit(f"only {len(logged)} drives are timed")
    for _ in range(_ROUNDS):
        drives = _simulated_drives(setting, logged, law)
        if drives.wait.mean() > 0.8 * logged["drive"].mean():
            raise _NoFit(
                f"with {len(setting.stationing.today.homes)} vehicles, waiting alone takes about as long as the "
                "logged responses, so the real fleet may be larger"
            )
        law, terms = fit_law(drives, terms)
    factor = round(float(law.curve.minutes(drives.free_flow).mean() / max(drives.free_flow.mean(), 1e-9)), 2)
    if not _LOWEST <= factor <= _HIGHEST:
        raise _NoFit(
            f"logged drives take {factor:.3g} times the travel time, so check their units and the sites"
        )
    warnings += _fit_warnings(setting, law, len(logged))
    mean = mean_of(logged["drive"])
    assert mean is not None and mean.low is not None and mean.high is not None
    return law, {
        "travel_factor": Figure(
            factor, factor * mean.low / mean.value, factor * mean.high / mean.value, mean.n
        )
    }


def _logged_drives(setting: Setting) -> pd.DataFrame:
    workload, today = setting.planning_days, setting.stationing.today
    assert today is not None
    calls = workload.calls.iloc[workload.units["call"]].reset_index(drop=True)
    remoteness = expected_minutes(setting.city.site_zone[list(today.homes)], busy_share(setting.city))
    drives = calls[["priority", "hour"]].assign(
        drive=workload.units["logged_drive"],
        lead=workload.units["logged_lead"],
        remoteness=remoteness[calls["zone"]],
        known_start=_known_starts(
            setting, calls["zone"].to_numpy(), workload.units["logged_hospital"].to_numpy()
        ),
    )
    return drives[calls["scored"]].dropna(subset=["drive", "remoteness"])


def _known_starts(setting: Setting, zone: np.ndarray, hospital: np.ndarray) -> Floats:
    """Each response's free-flow minutes, where its start is known."""
    assert setting.planning_log is not None
    if not setting.planning_log.has_dispatches:
        return np.full(len(zone), np.nan)
    responses, travel = (
        replayed_part(setting.planning_log)[0].responses.reset_index(drop=True),
        setting.network.travel,
    )
    began, sites = service.busy_from(responses), KnownIds(setting.city.site_ids)
    at_scene = responses["on_scene_at"].notna() & ~service.transported(responses)
    end = np.where(at_scene, travel._places.of_zone[zone], np.nan)
    end = np.where((hospital >= 0) & (travel.hospitals > 0), len(sites.ids) + hospital, end)
    order = began.sort_values(kind="stable").index
    last = (
        responses.assign(end=end).loc[order].groupby("unit_id")[["available_at", "end"]].shift().sort_index()
    )
    idle = service.minutes_between(last["available_at"], began)
    home = responses["station_id"].map(
        {name: sites.place(name) for name in responses["station_id"].dropna().unique()}
    )
    start = last["end"].where(
        idle.between(0, _BACK_TO_BACK_MIN), home.astype(float).where(idle > _HOME_AFTER_MIN)
    )
    start = start.fillna(-1).to_numpy(int)
    return np.where(start >= 0, travel._places.to_zone[zone, start], np.nan)


def _simulated_drives(setting: Setting, logged: pd.DataFrame, law: DriveLaw) -> Drives:
    replays = min(-(-_SIMULATED_DRIVES // len(logged)), _MOST_REPLAYS)
    silent = silent_vehicles(setting)
    runs = _replay(setting, law, max(replays, REPLAYS_TO_CHOOSE_FROM * bool(silent.any())))[0]
    packed = runs[0].workload.packed
    row = logged.index.get_indexer(packed.unit)
    answers = np.array([run.answers[row >= 0] for run in runs])
    answers = as_logged(answers, silent[answers["vehicle"]])[:replays]
    luck = np.array([run.workload.calls["luck"].to_numpy()[packed.call[row >= 0]] for run in runs[:replays]])
    kept = np.isfinite(answers["free_flow"])
    columns = (np.broadcast_to(row[row >= 0], kept.shape), answers["free_flow"], luck, answers["wait"])
    drives = Drives(logged, setting.priorities.names, *(column[kept] for column in columns))
    return (
        replace(drives, wait=drives.wait * 0)
        if setting.planning_log and setting.planning_log.has_dispatches
        else drives
    )


def _fit_warnings(setting: Setting, law: DriveLaw, drives: int) -> list[str]:
    warnings = []
    if drives < FEWEST_FOR_SHAPE:
        warnings.append(
            f"Only {drives} drives are timed, so the law is one factor with noise. Its curve, and its factors for "
            f"priority and time of day, need {FEWEST_FOR_SHAPE}."
        )
    if setting.city.estimate("delay_min") == 0:
        warnings.append("The log gives no delay before travel, so the drive times include it.")
    times = [law.by_time.get(part, 1.0) for part in DAY_PARTS]
    if "mean_on_duty" not in setting.city.estimates and times[0] > _SLOW_NIGHT * min(times):
        warnings.append(
            f"Night drives come out {times[0] / min(times) - 1:.0%} slower than the quickest part of the day. The "
            "fleet is simulated as the same all week, so that may stand for a smaller night shift: set `fleet.roster`."
        )
    if not setting.stationing.known:
        warnings.append(
            "The drive times are fitted to an assumed deployment. Say where vehicles stand today, in "
            "`sites.current` or `calls.columns.station`."
        )
    return warnings


def _log_warnings(setting: Setting, missing: pd.Series) -> list[str]:
    assert setting.planning_log is not None
    responses, figures, warnings = setting.planning_log.responses, setting.city.estimates, []
    if setting.planning_log.has_arrivals and missing.mean() > _NOTABLE_SHARE:
        column = "station_id" if responses["station_id"].notna().any() else "unit_id"
        shares = missing.groupby(responses[column]).agg(["mean", "sum"]).sort_values("sum", ascending=False)
        silent = shares[shares["mean"] > max(0.5, missing.mean())]
        where = (
            f", {silent['sum'].sum() / missing.sum():.0%} of them from {some_of(silent.index, 8)}"
            if len(silent)
            else ""
        )
        warnings.append(
            f"{missing.mean():.0%} of the responses have no arrival time and were not cancelled{where}. They are "
            "simulated with the times of like calls, and the backtest cannot check them."
        )
    if "service_min" not in figures:
        warnings.append(
            f"The log does not say when units come free, so each is taken to stay {figures['on_scene_min']:g} min "
            "after it arrives. If jobs last longer, every score is too good: set `estimates.service_min`."
        )
    response = service.minutes_between(responses["received_at"], responses["on_scene_at"])
    if wild := int((response > wild_min(figures)).sum()):
        warnings.append(
            f"Responses of over {wild_min(figures):.0f} min are taken as slips, and left out of the calibration and "
            f"the backtest: {wild:,} on the planning days."
        )
    return warnings
