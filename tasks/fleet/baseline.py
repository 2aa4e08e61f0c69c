"""The deployment that plans are compared with: today's where anything shows it, else a competent guess."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.ingest.places.facilities import report_lost_vehicles
from ...data.ingest.posts import GIVEN_POSTS
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds, listing
from ...data.schema.evaluation import BASELINE
from ...data.text import some_of, suggest
from ...models.arrays import Bools, Floats, Ints
from ...models.simulation import Deployment
from ..city.city import City
from ..city.loading import load_city
from ..estimation.history import History
from ..estimation.roster import NO_STATION, Roster, hour_name
from .by_name import vehicles_by_site
from .deployment import counts_of, duty_of, on_duty_by_site, on_shifts, rank_at_home
from .past import past_rows
from .posts import carried_posts, post_rows, read_posts
from .staffing import staffed
from .tables import deployment_rows
from .today import Today

# Judgements. The log's stations give the baseline if this share of its vehicle-hours is at known sites.
_MATCHED_SHARE = 0.8
_NOTABLE_SHARE = 0.03


def deploy_baseline(config: Config, tables: Tables) -> Output:
    output = Output()
    city = load_city(config, tables, "base_travel_times").without_sites(config.sites.extra)
    history, rosters = History.read(tables), Roster.read_all(tables)
    latest = rosters[-1]
    by_site = _roster_by_site(city, latest, output.warnings)
    counts, source, period = city.site_column("current", 0).astype(int), "current", history.today
    if not counts.any():
        if "vehicles" not in city.estimates:
            return output
        period = latest.period
        places = max(city.vehicles - history.added_since(period), 1)
        places += 0 if latest.source == "flat" else latest.spare_places
        counts, source = _logged_or_assumed(city, latest, by_site, places)
        if source != "assumed":
            output.warnings += _stranded_vehicles(config, city, counts)
    if not counts.any():
        return output
    by_period = _counts_by_period(city, history, counts, period, source)
    deployments = _deployments(city, by_period, rosters, output.warnings)
    today = _with_given_posts(city, deployments[-1], tables, output.warnings)
    peak = int(duty_of(today).sum(axis=1).max())
    table_meets_current = latest.source == "table" and source == "current"
    if table_meets_current and peak < city.vehicles and duty_of(today).any(axis=0).all():
        output.warnings.append(
            f"The fleet is {city.vehicles}, the sum of `sites.current`, but at most {peak} are on duty at once. For "
            f"the models to place {peak}, set `fleet.vehicles = {peak}`."
        )
    output.tables |= deployment_rows(BASELINE, city.site_ids, today, latest.source)
    output.tables["deployments"] = pd.DataFrame(output.tables["deployments"]).assign(source=source)
    output.tables["past_rosters"] = past_rows(history, deployments, city.site_ids)
    if today.posts:
        output.tables["compliance_table"] = post_rows(today.posts, city.site_ids).assign(plan=BASELINE)
    return output


def _counts_by_period(city: City, history: History, counts: Ints, period: int, source: str) -> list[Ints]:
    declared = [change for change in history.changes if change.source == "declared" and change.vehicles]
    if source == "assumed" and declared:
        raise InputError(
            f"`history.{declared[0].name}` changes {listing(declared[0].vehicles)} on {declared[0].date}, but nothing "
            "says where the vehicles stand today. Give `sites.current`."
        )
    if source == "assumed":
        return [counts] * (history.today + 1)
    whence = {"current": "`sites.current`", "roster": "`fleet.roster`", "log": "the log"}[source]
    by_period = history.counts_by_period(vehicles_by_site(city.site_ids, counts), period, whence)
    return [np.array([by_site[site] for site in city.site_ids]) for by_site in by_period]


def _deployments(
    city: City, by_period: list[Ints], rosters: list[Roster], warnings: list[str]
) -> list[Deployment]:
    """A period with no roster of its own takes the shifts of the one before it, as a plan would; else of the next."""
    deployments = {}
    for roster in rosters:
        counts = by_period[roster.period]
        homes = np.array(city.expected_drive().fill(np.zeros_like(counts), counts.sum(), counts))
        deployment = Deployment(tuple(homes.tolist()))
        if roster.source != "flat":
            by_site = _roster_by_site(city, roster, warnings=[])
            duty = _duty(city, homes, roster, by_site, warnings if roster is rosters[-1] else [])
            deployment = on_shifts(counts, on_duty_by_site(replace(deployment, duty=duty), len(counts)))
        deployments[roster.period] = deployment
    first = rosters[0].period
    for period in (*range(first + 1, len(by_period)), *reversed(range(first))):
        if period not in deployments:
            beside = Today(city, deployments[period - 1 if period > first else period + 1], known=True)
            deployments[period] = beside.deploy(beside.option(staffed(beside, by_period[period])))
    return [deployments[period] for period in range(len(by_period))]


def _with_given_posts(city: City, today: Deployment, tables: Tables, warnings: list[str]) -> Deployment:
    if not tables.rows(GIVEN_POSTS) or not (posts := read_posts(tables.frame(GIVEN_POSTS), city.site_ids)):
        return today
    if len(posts) < (peak := duty_of(today).sum(axis=1).max()):
        warnings.append(
            f"`fleet.posts` stops at {len(posts)} free vehicles, but up to {peak} are on duty. Any more than that "
            "are taken to wait at their stations."
        )
    counts = counts_of(today, len(city.site_ids))
    return replace(today, posts=carried_posts(posts, counts, counts))


def _stranded_vehicles(config: Config, city: City, counts: Ints) -> list[str]:
    reaches_nothing = np.isinf(city.site_zone).all(axis=1)
    stranded = {city.site_ids[site]: counts[site] for site in np.flatnonzero(counts * reaches_nothing)}
    cause = "no zone can be reached from there. Correct the site or its travel times"
    return report_lost_vehicles(config.sites, stranded, cause)


def _roster_by_site(city: City, roster: Roster, warnings: list[str]) -> Floats:
    """The roster as sites by hours; all 0 where it does not say enough about sites."""
    sites, names = KnownIds(city.site_ids), roster.by_station.index
    positions = np.array([-1 if name == NO_STATION else sites.place(name) for name in names])
    unknown = [name for name in names[positions < 0] if name != NO_STATION]
    if unknown and roster.source == "table":
        raise InputError(
            f"`fleet.roster` names {listing(unknown)}, which is not a site. {suggest(unknown[0], sites.ids)}"
        )
    hours = roster.by_station.to_numpy()
    by_site = np.zeros((len(city.site_ids), 168))
    np.add.at(by_site, positions[positions >= 0], hours[positions >= 0])
    matched = by_site.sum() / hours.sum()
    if unknown and 1 - matched > _NOTABLE_SHARE:
        warnings.append(
            f"{1 - matched:.0%} of the logged work comes from stations that are not among the sites: "
            f"{listing(unknown)}. Name them as the sites do."
        )
    return by_site if matched >= _MATCHED_SHARE else np.zeros_like(by_site)


def _logged_or_assumed(city: City, roster: Roster, by_site: Floats, vehicles: int) -> tuple[Ints, str]:
    """The vehicles at each site, and their source."""
    counts = np.zeros(len(city.site_ids), int)
    peak = by_site.max(axis=1)
    if not peak.any():
        homes = city.expected_drive().fill(counts, city.vehicles, city.site_column("capacity", np.inf))
        return np.bincount(homes, minlength=len(counts)), "assumed"
    if roster.source == "table":
        return peak.astype(int), "roster"
    quota = peak if roster.source == "log" else peak * vehicles / peak.sum()
    for _ in range(vehicles):
        shortfall = np.where(peak > 0, quota - counts, -np.inf)
        counts[shortfall.argmax()] += 1
    return counts, "log"


def _duty(city: City, homes: Ints, roster: Roster, by_site: Floats, warnings: list[str]) -> Bools:
    """Each hour's vehicles go to the places that the roster shows as staffed, then in the order of `homes`."""
    on_duty = roster.on_duty
    lost_share = 1 - on_duty.clip(max=len(homes)).sum() / on_duty.sum()
    if roster.source == "table":
        _require_room(city, np.bincount(homes, minlength=len(by_site)), on_duty, by_site)
    elif lost_share > _NOTABLE_SHARE:
        warnings.append(
            f"The log shows up to {on_duty.max()} vehicles on duty, but the sites hold {len(homes)}, so "
            f"{lost_share:.0%} of its vehicle-hours are not simulated. Check `sites.current`."
        )
    staffed = (by_site[homes].T - rank_at_home(homes)).clip(0, 1).round(1)
    rank_in_hour = np.argsort(-staffed, axis=1, kind="stable").argsort(axis=1)
    duty = rank_in_hour < on_duty[:, None]
    if (idle := ~duty.any(axis=0)).any():
        warnings.append(
            f"The roster has at most {on_duty.max()} vehicles on duty, so {idle.sum()} of today's {len(homes)} are "
            f"never simulated: at {some_of(city.site_ids[site] for site in np.unique(homes[idle]))}. If all are "
            'always staffed, set `fleet.roster = "flat"`.'
        )
    return duty


def _require_room(city: City, counts: Ints, on_duty: Ints, by_site: np.ndarray) -> None:
    if (over := np.flatnonzero(by_site.max(axis=1) > counts)).size:
        site = over[0]
        raise InputError(
            f"`fleet.roster` has {by_site[site].max():.0f} vehicles at {listing([city.site_ids[site]])}, but "
            f"`sites.current` gives it {counts[site]}. Make them agree."
        )
    if on_duty.max() > counts.sum():
        raise InputError(
            f"`fleet.roster` has {on_duty.max()} vehicles on duty on {hour_name(int(on_duty.argmax()))}, but the "
            f"sites hold only {counts.sum()}. Correct the roster, `sites.current` or the capacities."
        )
