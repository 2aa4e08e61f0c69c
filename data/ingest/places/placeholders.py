"""Figures and coordinates in a table of places that only stand in for "not known"."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...geometry import on_sphere
from ...readers.values.cells import listing
from ..stand_ins import high_codes

# How many times the largest other value a run of nines must be, to be a code for certain or perhaps.
_CERTAIN, _PERHAPS = 10, 3  # Judgements.
_FAR_M = 200_000  # Beyond the farthest real place. A judgement.
# A huge cost or capacity has a meaning of its own: "never" or "no limit".
_MEANT = ("cost", "area_cost", "capacity")


def blank_high_codes(places: pd.DataFrame, names: Iterable[str], kind: str, key: str) -> list[str]:
    """Blank 99999 and its like in the named columns, where it stands far above the rest. Returns warnings."""
    warnings = []
    for name in names:
        for code, ratio in high_codes(places[name].to_numpy(float)).items():
            rows, blanked = places[name] == code, ratio >= _CERTAIN and name not in _MEANT
            if ratio >= _PERHAPS:
                warnings.append(
                    f"{kind}s: the {name} of {listing(places[f'{kind}_id'][rows])} is {code:.10g}, which looks like a "
                    f"placeholder, and was {'read as blank' if blanked else 'used as given'}. To settle it, set "
                    f"{key}.placeholders to [{code:.10g}], or to [] for none."
                )
            if blanked:
                places.loc[rows, name] = np.nan
    return warnings


def placeholder_points(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points such as (-1, -1), (1, 1) and (0, 37.7), far from the places that have real coordinates."""
    bare = (lon == 0) | (lat == 0) | ((lon % 1 == 0) & (lat % 1 == 0))
    real = ~bare & np.isfinite(lon)
    if not (bare.any() and real.sum() >= max(bare.sum(), 2)):
        return np.zeros(len(lon), bool)
    points = on_sphere(lon, lat)
    distance = np.linalg.norm(points - np.median(points[real], axis=0), axis=1)
    return bare & (distance > _FAR_M + distance[real].max())


def shared_points(places: pd.DataFrame, kind: str) -> list[str]:
    """A geocoder puts every address that it cannot find at one point."""
    groups = places.dropna(subset="lon").groupby(["lon", "lat"])[f"{kind}_id"]
    # Two hospitals often share a campus.
    if not groups.ngroups or (sizes := groups.size()).max() < (3 if kind == "hospital" else 2):
        return []
    return [
        f"{kind}s: {listing(groups.get_group(sizes.idxmax()))} lie at one identical point, which may be a geocoder's "
        f"default. Correct them, or set {kind}s.placeholders = [] if they are right."
    ]
