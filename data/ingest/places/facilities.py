"""Sites and hospitals."""

from collections.abc import Mapping

from ...config.inputs import Sites
from ...config.project import Config
from ...errors import InputError
from ...output import Output, SourceFile
from ...readers.values.cells import listing
from ...text import some_of
from ..ledger import Ledger
from .rows import Figure, read_places

_MOST_VEHICLES = 100_000


def ingest_sites(config: Config, files: list[SourceFile]) -> Output:
    options, ledger = config.sites, Ledger()
    figures = {
        "capacity": Figure(options.capacity, "count", whole=True, high=_MOST_VEHICLES),
        "cost": Figure(options.cost),
        "area_cost": Figure(options.area_cost),
        "reliability": Figure(options.reliability, high=1),
        "current": Figure(options.current, "count", whole=True, high=_MOST_VEHICLES),
    }
    sites, lost = read_places("site", options, files, figures, ledger)
    cause = "the row was set aside, as it has no usable id or place. Correct it"
    ledger.warnings += report_lost_vehicles(options, lost, cause)
    for name in (name for name in figures if name in sites):
        blank = sites[name].isna()
        if blank.all():
            raise InputError(
                f'{files[0].name}: "{figures[name].column}" is blank. Fill it, or remove sites.{name}.'
            )
        if name == "current":
            sites[name] = sites[name].fillna(0)
        elif blank.any():
            ledger.warnings.append(
                f"sites: {listing(sites['site_id'][blank])} have no {name}, and get the default."
            )
    return ledger.output(sites=sites.drop(columns="shape"))


def ingest_hospitals(config: Config, files: list[SourceFile]) -> Output:
    ledger = Ledger()
    hospitals, _ = read_places("hospital", config.hospitals, files, {}, ledger)
    return ledger.output(hospitals=hospitals.drop(columns="shape"))


def report_lost_vehicles(settings: Sites, lost: Mapping[str, float], cause: str) -> list[str]:
    """`lost` has today's vehicles by the site that cannot be used. Refuses unless the config allows it."""
    if not lost:
        return []
    where = some_of(f"{site} ({vehicles:g})" for site, vehicles in lost.items())
    message = (
        f"{sum(lost.values()):g} vehicle(s) of today's fleet, at {where}, are lost to the baseline: {cause}"
    )
    if not settings.allow_lost_vehicles:
        raise InputError(f"{message}, or set `sites.allow_lost_vehicles = true`.")
    return [f"{message}."]
