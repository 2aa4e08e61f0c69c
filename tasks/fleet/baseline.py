"""The deployment that plans are compared with: today's where anything shows it, else a competent guess."""

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.ingest.places.facilities import report_lost_vehicles
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds, listing
from ...data.schema.evaluation import BASELINE
from ...data.text import some_of, suggest
from ...models.arrays import Bools, Ints
from ...models.expected_cost import ExpectedCost
from ...models.simulation import Deployment
from ..city.city import City
from ..city.loading import load_city
from ..estimation.roster import NO_STATION, Roster, hour_name
from .tables import deployment_rows
from .today import expected_drive

# The log's stations give the baseline if this share of its vehicle-hours is at known sites.
_MATCHED_SHARE = 0.8
_NOTABLE_SHARE = 0.03


def deploy_baseline(config: Config, tables: Tables) -> Output:
    output = Output()
    city = load_city(config, tables, "base_travel_times").without_sites(config.sites.extra)
    roster, drive = Roster.read(tables), expected_drive(city)
    by_site = _by_site(city, roster, output.warnings)
    counts, source = city.site_column("current", 0).astype(int), "current"
    if not counts.any():
        if "vehicles" not in city.estimates:
            return output
        counts, source = _logged_or_assumed(city, roster, by_site, drive)
        lost = np.flatnonzero(counts * np.isinf(city.site_zone).all(axis=1) * (source != "assumed"))
        cause = "no zone can be reached from there. Correct the site or its travel times"
        output.warnings += report_lost_vehicles(
            config.sites, {city.site_ids[site]: counts[site] for site in lost}, cause
        )
    if not counts.any():
        return output
    homes = np.array(drive.fill(np.zeros_like(counts), counts.sum(), counts))
    duty = None if roster.source == "flat" else _duty(city, homes, roster, by_site, output.warnings)
    deployment = Deployment(tuple(homes.tolist()), duty=duty)
    output.tables |= deployment_rows(BASELINE, city.site_ids, deployment, roster.source)
    output.tables["deployments"] = pd.DataFrame(output.tables["deployments"]).assign(source=source)
    return output


def _by_site(city: City, roster: Roster, warnings: list[str]) -> np.ndarray:
    """The roster as sites by hours; all 0 where it does not say enough about sites."""
    sites, by_site = KnownIds(city.site_ids), np.zeros((len(city.site_ids), 168))
    places = np.array([sites.place(name) if name != NO_STATION else -1 for name in roster.by_station.index])
    hours, total = roster.by_station.to_numpy(), roster.by_station.to_numpy().sum()
    unknown = [name for name in roster.by_station.index[places < 0] if name != NO_STATION]
    if unknown and roster.source == "table":
        raise InputError(
            f"`fleet.roster` names {listing(unknown)}, which is not a site. {suggest(unknown[0], sites.ids)}"
        )
    np.add.at(by_site, places[places >= 0], hours[places >= 0])
    if unknown and (missed := 1 - by_site.sum() / total) > _NOTABLE_SHARE:
        warnings.append(
            f"{missed:.0%} of the logged work comes from stations that are not among the sites: {listing(unknown)}. "
            "Name them as the sites do."
        )
    return by_site * (by_site.sum() >= _MATCHED_SHARE * total)


def _logged_or_assumed(
    city: City, roster: Roster, by_site: np.ndarray, drive: ExpectedCost
) -> tuple[Ints, str]:
    counts, peak = np.zeros(len(city.site_ids), int), by_site.max(axis=1)
    if not peak.any():
        added = drive.fill(counts, city.vehicles, city.site_column("capacity", np.inf))
        return np.bincount(added, minlength=len(counts)), "assumed"
    if roster.source == "table":
        return peak.astype(int), "roster"
    due = peak if roster.source == "log" else peak * city.vehicles / peak.sum()
    for _ in range(city.vehicles):
        counts[np.where(peak > 0, due - counts, -np.inf).argmax()] += 1
    return counts, "log"


def _duty(city: City, homes: Ints, roster: Roster, by_site: np.ndarray, warnings: list[str]) -> Bools:
    """Each hour's vehicles go to the places that the roster shows as staffed, then in the order of `homes`."""
    on_duty, counts = roster.on_duty, np.bincount(homes, minlength=len(by_site))
    if roster.source == "table":
        _require_room(city, counts, on_duty, by_site)
    elif (lost := 1 - on_duty.clip(max=len(homes)).sum() / on_duty.sum()) > _NOTABLE_SHARE:
        warnings.append(
            f"The log shows up to {on_duty.max()} vehicles on duty, but the sites hold {len(homes)}, so {lost:.0%} "
            "of its vehicle-hours are not simulated. Check `sites.current`."
        )
    at_site = pd.Series(homes).groupby(homes).cumcount().to_numpy()
    staffed = (by_site[homes].T - at_site).clip(0, 1).round(1)
    duty = np.argsort(-staffed, axis=1, kind="stable").argsort(axis=1) < on_duty[:, None]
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
