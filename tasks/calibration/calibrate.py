"""Finds the drive-time law under which the baseline, replayed on the planning days, drives as the log says."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...models.simulation import Curve
from ...models.statistics.figures import Figure, mean_of
from ..city.drive_curve import NOISES, DriveLaw
from ..estimation.estimate import estimate_rows
from ..workloads.jobs import lacks_arrival
from ..workloads.replay import with_simulated_waits
from ..workloads.service import SIMULATED_WAITS, Setting
from ..workloads.workload import Responses
from .cautions import check_standards, fit_warnings, log_warnings
from .fitting import FEWEST_DRIVES, FEWEST_FOR_SHAPE, Drives, fit_law
from .logged_drives import logged_drives
from .unlogged_arrivals import REPLAYS_TO_CHOOSE_FROM, as_logged, silent_vehicles

_ROUNDS, _SIMULATED_DRIVES, _MOST_REPLAYS = 3, 20_000, 20
_LOWEST, _HIGHEST = 0.25, 12.0


class _NoFit(Exception):
    """Why the law cannot be fitted."""


def calibrate(config: Config, tables: Tables) -> Output:
    output, asked, on_matrices = Output(), config.travel.factor, config.travel.site_zone is not None
    given = asked if isinstance(asked, float | int) else None
    figures = {"travel_factor": Figure(float(given or 1), source="configured" if given else "default")}
    law = DriveLaw(Curve(scale=figures["travel_factor"].value))
    setting = Setting.read(config, tables, extra_sites=False).for_planning() if tables.rows("calls") else None
    check_standards(config, setting, output.warnings)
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
        output.warnings += log_warnings(setting, missing)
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
    logged, law, terms = logged_drives(setting), DriveLaw(), None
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
    warnings += fit_warnings(setting, law, len(logged))
    mean = mean_of(logged["drive"])
    assert mean is not None and mean.low is not None and mean.high is not None
    return law, {
        "travel_factor": Figure(
            factor, factor * mean.low / mean.value, factor * mean.high / mean.value, mean.n
        )
    }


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
