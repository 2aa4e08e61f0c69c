"""The tasks that download from OpenStreetMap."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import shapely
from prefect import task

from ...data import ingest
from ...data.config.project import Config
from ...data.openstreetmap import places
from ...data.openstreetmap.asking import Osmnx
from ...data.openstreetmap.places import AREA
from ...data.output import Output, SourceFile
from ...data.roads import overpass
from ..routing import legs
from .cached_step import cached_step
from .ingest import ROAD_SETTINGS, ROADS, ROW_ACCOUNTS, SITE_SETTINGS
from .step import Job

_SERVERS = ("roads.overpass_url", "area.nominatim_url", "download")
_CACHE = "overpass"


@task(name="find area")
@cached_step(settings=[*_SERVERS, "area.place"], reads=["zones", "calls"], writes=[AREA, "source_files"])
def find_area(job: Job) -> Output:
    """Looks up the boundary of `area.place`."""
    assert job.config.area.place
    calls = job.tables.frame("calls", ["lon", "lat"])
    return places.find_area(job.config.area.place, _zones(job), calls, _folder(job), _osmnx(job))


@task(name="download sites")
@cached_step(settings=[*_SERVERS, *SITE_SETTINGS], reads=["zones", AREA], writes=["sites", *ROW_ACCOUNTS])
def download_sites(job: Job) -> Output:
    """Downloads the stations in the area."""
    return _facilities(job, "sites", ingest.ingest_sites)


@task(name="download hospitals")
@cached_step(settings=[*_SERVERS, "hospitals"], reads=["zones", AREA], writes=["hospitals", *ROW_ACCOUNTS])
def download_hospitals(job: Job) -> Output:
    """Downloads the hospitals in the area."""
    return _facilities(job, "hospitals", ingest.ingest_hospitals)


@task(name="download roads")
@cached_step(
    settings=[*ROAD_SETTINGS, "download"],
    reads=["zones", AREA],
    writes=[*ROADS, "road_stats", "source_files"],
)
def download_roads(job: Job) -> Output:
    """Downloads the roads around the zones."""
    config, cache = job.config, job.store.cache / _CACHE
    return overpass.download_roads(
        config.roads, _zones(job), cache, config.download, _area(job), job.progress
    )


def _facilities(job: Job, key: str, read: Callable[[Config, list[SourceFile]], Output]) -> Output:
    area = _area(job) or shapely.box(*overpass.area_around(_zones(job)))
    options = getattr(job.config, key)
    file, warning = places.download_facilities(key, options.osm, area, _folder(job), _osmnx(job))
    options = options.model_copy(update={"id": options.id or "id"})
    output = read(job.config.model_copy(update={key: options}), [file])
    output.warnings.append(warning)
    return output


def _folder(job: Job) -> Path:
    return job.store.cache / _CACHE / "places"


def _osmnx(job: Job) -> Osmnx:
    return Osmnx(
        job.config.roads.overpass_url, job.config.area.nominatim_url, job.config.download, job.progress
    )


def _zones(job: Job) -> pd.DataFrame:
    zones = job.tables.frame("zones")
    legs.require_coordinates(zones, "zone")
    return zones


def _area(job: Job) -> shapely.Geometry | None:
    if AREA not in job.tables.files:
        return None
    return shapely.from_wkb(job.tables.frame(AREA)["geometry"].iloc[0])
