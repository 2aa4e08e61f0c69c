"""A synthetic town with straight-line travel, of any size, and a log of its ambulances."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import shapely
from numpy.typing import NDArray

from ..config.calls import MOMENTS
from .log import Row
from .town import as_geojson, cells_around, to_degrees

KPH = 30
_START = datetime(2026, 5, 4)


@dataclass(frozen=True)
class PlainTown:
    """Places are in metres."""

    size: tuple[int, int]
    cells: NDArray[np.object_]
    zones: NDArray[np.float64]
    people: NDArray[np.float64]
    sites: NDArray[np.float64]
    hospitals: NDArray[np.float64]
    today: NDArray[np.int64]

    @classmethod
    def lay_out(
        cls, size: tuple[int, int], people: int, zones: int, sites: int, hospitals: int, today: list[int]
    ) -> "PlainTown":
        """Zones crowd toward the centre. With as many sites as zones, each zone has one. The first are today's."""
        random = np.random.default_rng(1)
        cells = cells_around(random.beta(1.6, 1.6, (zones, 2)) * size, shapely.box(0, 0, *size))
        centres = shapely.get_coordinates(shapely.centroid(cells))
        places = centres if sites == zones else random.uniform(0.08, 0.92, (sites, 2)) * size
        shares = random.dirichlet(np.full(zones, 10))
        vehicles = np.pad(today, (0, sites - len(today))).astype(np.int64)
        wards = random.beta(4, 4, (hospitals, 2)) * size
        return cls(size, cells, centres, (shares * people).round(), places, wards, vehicles)

    def zones_geojson(self) -> str:
        zones = [{"zone": f"Z{number:03}", "people": people} for number, people in enumerate(self.people, 1)]
        return as_geojson("synthetic zones", self.cells, zones)

    def site_rows(self) -> list[Row]:
        """Floor area is dearer toward the centre."""
        from_centre = np.linalg.norm(self.sites / self.size - 0.5, axis=1)
        sites = _rows("Site", self.sites)
        for row, vehicles, distance in zip(sites, self.today, from_centre, strict=True):
            row |= {"today": vehicles, "area_cost": round(0.02 - 0.02 * distance, 4)}
        return sites

    def hospital_rows(self) -> list[Row]:
        return _rows("Hospital", self.hospitals)

    def log(self, calls_per_hour: float, days: int) -> list[Row]:
        """The nearest ambulance that is free at its station goes, and takes most patients to the nearest hospital."""
        random, homes = np.random.default_rng(2), np.repeat(np.arange(len(self.sites)), self.today)
        times = np.sort(random.uniform(0, days * 1440, round(calls_per_hour * days * 24)))
        zones = random.choice(len(self.zones), len(times), p=self.people / self.people.sum())
        free_at, rows = np.zeros(len(homes)), []
        for number, (received, zone) in enumerate(zip(times, zones, strict=True)):
            asked, drives = received + random.gamma(4, 0.15), _minutes(self.sites[homes], self.zones[zone])
            unit = np.lexsort((drives, free_at.clip(asked)))[0]
            turnout, drive = random.gamma(4, 0.1), drives[unit] * random.lognormal(0, 0.15)
            steps = [max(asked, free_at[unit]), turnout, drive, random.gamma(5, 3)]
            if transports := random.random() < 0.8:
                steps += [_minutes(self.hospitals, self.zones[zone]).min(), random.gamma(5, 3.5)]
            stamps = [received, *np.cumsum(steps)]
            names = MOMENTS if transports else (*MOMENTS[:4], MOMENTS[-1])
            free_at[unit] = stamps[-1]
            row: Row = {"call_id": number, "unit_id": f"A{unit + 1:02}", "zone_id": f"Z{zone + 1:03}"}
            texts = (f"{_START + timedelta(minutes=at):%Y-%m-%d %H:%M:%S}" for at in stamps)
            stamped = dict(zip(names, texts, strict=True))
            rows.append(row | {"station": f"Site {homes[unit] + 1:02}"} | dict.fromkeys(MOMENTS) | stamped)
        return rows


def _minutes(places: NDArray[np.float64], place: NDArray[np.float64]) -> NDArray[np.float64]:
    return 1 + np.linalg.norm(places - place, axis=1) * 0.06 / KPH


def _rows(kind: str, places: NDArray[np.float64]) -> list[Row]:
    numbered = enumerate(to_degrees(places).tolist(), 1)
    return [{"name": f"{kind} {number:02}", "lon": lon, "lat": lat} for number, (lon, lat) in numbered]
