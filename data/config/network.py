"""Config sections for roads and travel times."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from .inputs import Paths
from .section import Section

RoadClass = Literal[
    "motorway",
    "motorway_link",
    "trunk",
    "trunk_link",
    "primary",
    "primary_link",
    "secondary",
    "secondary_link",
    "tertiary",
    "tertiary_link",
    "unclassified",
    "residential",
    "living_street",
    "service",
    "busway",
    "road",
]


class Roads(Section):
    path: Paths | None = None
    """`.osm`, `.osm.gz`, `.osm.pbf`, `.graphml` or `.graphml.gz`. With no path and no matrix, roads are
    downloaded for the zones' area."""
    default_kph: PositiveFloat = 32
    """Speed of a road with no `maxspeed` and no known class."""
    speeds: dict[RoadClass, PositiveFloat] = {}
    """Speed in km/h by OSM class, for roads with no `maxspeed`, such as `{ residential = 25 }`."""
    overpass_url: str = "https://overpass-api.de/api"
    """The Overpass server that roads are downloaded from."""
    max_snap_m: PositiveFloat = 1000
    """Farthest that a place may lie from the road network."""


class Travel(Section):
    factor: PositiveFloat | Literal["calibrate"] | None = None
    """A number multiplies every travel time; `"calibrate"` fits a drive-time curve to the log. Default:
    `"calibrate"` on roads and straight lines where the log has arrival times, else 1."""
    straight_line_kph: PositiveFloat | None = None
    """In place of roads and matrices: the great-circle distance at this speed."""
    max_straight_km: PositiveFloat = 200
    """With straight lines: the farthest that a site or hospital may lie from its nearest zone."""
    intrazonal: NonNegativeFloat = 0.15
    """Drezner's constant for travel within a zone, usually 0.1 to 0.24; 0 is off. Not applied to matrices."""
    site_zone: Paths | None = None
    """In place of roads: a table of `origin,destination,minutes` from sites to zones."""
    site_site: Paths | None = None
    """The same, between sites."""
    zone_hospital: Paths | None = None
    """The same, from zones to hospitals."""
    hospital_site: Paths | None = None
    """The same, from hospitals to sites."""
