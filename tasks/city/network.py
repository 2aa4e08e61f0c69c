"""The map that the simulator runs on: sites, hospitals and the places of calls, with the travel between them."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...data.geometry import on_sphere
from ...data.schema.network import LEGS
from ...models.arrays import Floats, Ints
from ...models.drive_time.by_place import SpeedMap
from ...models.simulation import Travel

# Farther than any two points of the earth, so that a call's nearest place is one of its own zone.
_ZONES_APART_M = 1e8


@dataclass(frozen=True)
class Network:
    """A place is a small cell of a zone where the log has coordinates, and else the zone's centre."""

    ids: dict[str, list[str]]
    travel: Travel
    """Its matrices are free-flow, and its zones are the places, in order of zone."""
    zone_of: Ints
    """By place."""
    place_calls: Floats
    """By place: its weight within its zone."""
    points: dict[str, Floats]
    """Longitude and latitude, or NaN, of each `site`, `hospital` and place, which is listed as `zone`."""
    turnout_factors: Floats
    """By site."""

    def positions(self, kind: str, ids: Iterable[str]) -> Ints:
        """Where the ids stand among the zones, sites or hospitals; -1 for one that is not there."""
        return pd.Index(self.ids[kind], dtype=str).get_indexer(ids)

    @cached_property
    def site_keys(self) -> Ints:
        """A number for each site that does not change when other sites are added."""
        return np.array([zlib.crc32(site.encode()) for site in self.ids["site"]], np.int64)

    @cached_property
    def first_place(self) -> Ints:
        """By zone. The same sites reach all the places of a zone."""
        return np.searchsorted(self.zone_of, np.arange(len(self.ids["zone"])))

    def draw_places(self, zone: Ints, random: np.random.Generator) -> Ints:
        if len(self.zone_of) == len(self.ids["zone"]):
            return zone
        ends = self.place_calls.cumsum()
        zone_calls = np.bincount(self.zone_of, self.place_calls)
        zone_start = (ends - self.place_calls)[self.first_place]
        return np.searchsorted(
            ends, zone_start[zone] + random.random(len(zone)) * zone_calls[zone], side="right"
        )

    def logged_places(self, zone: Ints, lon: Floats, lat: Floats) -> Ints:
        """The nearest place of each call's zone. A call with no coordinates gets one by chance."""
        places = self.draw_places(zone, np.random.default_rng(0)).copy()
        has_choice = np.bincount(self.zone_of)[zone] > 1
        located = has_choice & ~np.isnan(lon + lat)
        if located.any():
            known = np.nan_to_num(on_sphere(*self.points["zone"].T))
            tree = KDTree(np.column_stack([known, self.zone_of * _ZONES_APART_M]))
            wanted = np.column_stack([on_sphere(lon[located], lat[located]), zone[located] * _ZONES_APART_M])
            places[located] = tree.query(wanted)[1]
        return places

    def nearest_hospital(self, place: Ints) -> Ints:
        minutes = self.travel.zone_hospital
        if minutes is None:
            return np.full(len(place), -1)
        has_route = np.isfinite(minutes).any(axis=1)
        return np.where(has_route, minutes.argmin(axis=1), -1)[place]

    def transport_min(self, place: Ints, hospital: Ints) -> Floats:
        """The expected drive to each hospital; NaN for -1, and where there is no route."""
        if self.travel.zone_hospital is None:
            return np.full(len(place), np.nan)
        minutes = self.travel.curve.minutes(self.travel.zone_hospital[place, hospital])
        return np.where((hospital >= 0) & np.isfinite(minutes), minutes, np.nan)

    def with_speeds(self, speeds: SpeedMap | None) -> "Network":
        if speeds is None:
            return self
        legs = {}
        for leg in LEGS:
            if (minutes := getattr(self.travel, leg)) is not None:
                origin, end = leg.split("_")
                legs[leg] = minutes * speeds.trip_factors(self.points[origin], self.points[end])
        return replace(self, travel=replace(self.travel, **legs))
