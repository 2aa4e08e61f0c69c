"""Config sections for roads and travel times."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, NonNegativeFloat, PositiveFloat, Tag

from .inputs import Paths, RequiredTable
from .section import Section

CLASS_KPH = {  # Judgements, as are the other speeds here.
    "motorway": 90.0,
    "motorway_link": 50.0,
    "trunk": 70.0,
    "trunk_link": 45.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 45.0,
    "secondary_link": 35.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 35.0,
    "residential": 30.0,
    "living_street": 10.0,
    "service": 15.0,
    "busway": 35.0,
    "road": 30.0,
}
EMERGENCY_ONLY_KPH = {"track": 15.0, "pedestrian": 10.0, "cycleway": 10.0, "footway": 10.0, "path": 10.0}
"""Ways that are roads only where their tags admit emergency vehicles."""
FERRY_KPH = 15.0
RoadClass = Literal[(*CLASS_KPH, *EMERGENCY_ONLY_KPH, "ferry")]  # type: ignore[valid-type]


class Area(Section):
    place: Annotated[str, Field(min_length=1)] | None = None
    """The service area by name, such as `"Ghent, Belgium"`. Downloaded roads cover it, and `sites.osm` and
    `hospitals.osm` look within it. Default: the box around the zones."""
    nominatim_url: str | None = None
    """The server that looks the name up. Default: OpenStreetMap's own."""


class Roads(Section):
    path: Paths | None = None
    """OpenStreetMap XML or PBF, Overpass's JSON, or GraphML. With no path, matrix or straight lines, roads are
    downloaded for the zones' area."""
    default_kph: PositiveFloat = 32
    """Speed of a road with no `maxspeed` and no known class."""
    speeds: dict[RoadClass, PositiveFloat] = {}
    """Speed in km/h by OSM class, for roads with no `maxspeed`, such as `{ residential = 25 }`."""
    overpass_url: str = "https://overpass-api.de/api"
    """The Overpass server that roads, stations and hospitals are downloaded from."""
    max_snap_m: PositiveFloat = 1000
    """Farthest that a place may lie from the road network."""
    ferries: bool = True
    """Routes may use ferries that carry cars."""
    vehicle_height_m: NonNegativeFloat = 2.6
    """Roads and bars with a lower `maxheight` are closed; 0 heeds none. A fire engine needs about 3.3."""
    vehicle_width_m: NonNegativeFloat = 2.0
    """The same for `maxwidth`, unless the tags admit emergency vehicles."""
    allow_partial: bool = False
    """Read a file that Overpass marked as partial. A download never is."""


class Matrix(RequiredTable):
    """A leg's matrix, where its path alone is not enough. Every leg takes these keys."""

    origin: str | None = None
    """Column of origin ids; guessed where obvious."""
    destination: str | None = None
    """Column of destination ids; guessed where obvious."""
    time: str | None = None
    """Column of travel times; guessed where obvious."""
    unit: Literal["minutes", "seconds", "hours"] | None = None
    """Unit of those times. Default: as the column's name or a row of units says."""
    no_route: list[float] | None = None
    """Values that stand for no route; `[]` for none. Default: 999 and its like, far above the real times."""


def _form(value: Any) -> str:
    return "<section>" if isinstance(value, dict | Matrix) else "<paths>"


Leg = Annotated[Annotated[Paths, Tag("<paths>")] | Annotated[Matrix, Tag("<section>")], Discriminator(_form)]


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
    site_zone: Leg | None = None
    """In place of roads: a table of `origin,destination,minutes` from sites to zones: its path, or a section."""
    site_site: Leg | None = None
    """The same, between sites."""
    zone_hospital: Leg | None = None
    """The same, from zones to hospitals."""
    hospital_site: Leg | None = None
    """The same, from hospitals to sites."""
