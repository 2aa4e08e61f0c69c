"""Sites and hospitals."""

from ...config.project import Config
from ...errors import InputError
from ...output import Output, SourceFile
from ...readers.values.cells import listing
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
    sites = read_places("site", options, files, figures, ledger).drop(columns="shape")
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
    return ledger.output(sites=sites)


def ingest_hospitals(config: Config, files: list[SourceFile]) -> Output:
    ledger = Ledger()
    hospitals = read_places("hospital", config.hospitals, files, {}, ledger)
    return ledger.output(hospitals=hospitals.drop(columns="shape"))
