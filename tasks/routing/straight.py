"""Travel times with no roads: great-circle distances at one speed."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.geometry import great_circle_m, on_sphere
from ...data.output import Output
from ...data.schema.network import LEGS
from ...data.text import some_of
from .legs import require_coordinates, require_few_pairs, travel_table


def straight_legs(config: Config, places: dict[str, pd.DataFrame]) -> Output:
    """`places` has the tables of the kinds `zone`, `site` and `hospital`."""
    assert config.travel.straight_line_kph is not None
    require_few_pairs(places)
    points = {}
    for kind, frame in places.items():
        require_coordinates(frame, kind)
        points[kind] = on_sphere(frame["lon"], frame["lat"])
    for kind in ("site", "hospital"):
        _require_near(KDTree(points["zone"]), places[kind], kind, config.travel.max_straight_km)
    speed = config.travel.straight_line_kph / 0.06
    metres = {leg: great_circle_m(*(points[kind] for kind in leg.split("_"))) for leg in LEGS}
    routes = {leg: [metres[leg] / speed, metres[leg]] for leg in LEGS}
    return Output({"base_travel_times": travel_table(config, places, routes, speed)})


def _require_near(zones: KDTree, places: pd.DataFrame, kind: str, limit_km: float) -> None:
    """A straight line reaches anywhere, so wrong coordinates would give times and no sign of trouble."""
    km, swapped_km = (
        zones.query(on_sphere(places[x], places[y]))[0] / 1000 for x, y in (("lon", "lat"), ("lat", "lon"))
    )
    if (far := km > limit_km).any():
        cause = (
            "Their longitude and latitude seem swapped, or the zones' are: exchange them"
            if np.all(swapped_km[far] <= limit_km)
            else f"Correct their coordinates or `{kind}s.crs`"
        )
        raise InputError(
            f"{far.sum()} of {len(places)} {kind}s lie up to {km.max():,.0f} km from the nearest zone: "
            f"{some_of(places[f'{kind}_id'][far])}. {cause}. If they are right, raise `travel.max_straight_km`."
        )
