"""Coordinates that are not where an emergency was: a station, a geocoder's default point, or rounding."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ....geometry import EARTH_RADIUS_M, on_sphere
from ....readers.values.cells import listing
from ..faults import Doubts
from ..grid import Grid
from ..placing import ZoneFinder
from ..rows import Rows

_SAMPLE, _LEAST_CALLS = 50_000, 50
_AT_SITE_M = 75  # A judgement, as are the checks' other thresholds.


def check_places(
    rows: Rows, calls: np.ndarray, placer: ZoneFinder | Grid, sites: pd.DataFrame | None, doubts: Doubts
) -> None:
    sample = calls[:: len(calls) // _SAMPLE + 1]
    points = pd.DataFrame({"lon": rows.lon[sample], "lat": rows.lat[sample]}).dropna()
    if len(points) < _LEAST_CALLS:
        return
    counts = points.value_counts()
    if not _check_rounding(points.to_numpy(), np.array(counts.index.tolist()), placer, doubts):
        at_sites = _check_sites(counts, sites, doubts) if sites is not None and len(sites) else []
        _check_default_points(rows, calls, counts.drop(at_sites), doubts)


def _check_sites(counts: pd.Series, sites: pd.DataFrame, doubts: Doubts) -> list[tuple[float, float]]:
    """The points that are sites, and hold far more calls than other busy addresses do."""
    points = on_sphere(*np.array(counts.index.tolist()).T)
    tree = KDTree(on_sphere(sites["lon"], sites["lat"]))
    distance, site = tree.query(points, distance_upper_bound=_AT_SITE_M)
    elsewhere = counts[np.isinf(distance)]
    if len(elsewhere) < 20:
        return []
    heaped = np.isfinite(distance) & (counts >= 5 * elsewhere.iloc[9]).to_numpy()
    if counts[heaped].sum() < max(10, 0.01 * counts.sum()):
        return []
    doubts.warn(
        "not_emergencies",
        f"{counts[heaped].sum() / counts.sum():.0%} of the calls lie at the very place of a site "
        f"({listing(sites['site_id'].iloc[site[heaped]].unique())}). They may be move-ups or standbys, which are no "
        "demand. If so, leave them out with calls.keep.",
    )
    return counts.index[heaped].tolist()


def _check_default_points(rows: Rows, calls: np.ndarray, counts: pd.Series, doubts: Doubts) -> None:
    """Every city has busy addresses, so a point must stand far above the tenth busiest."""
    if len(counts) < 20:
        return
    points = counts.index[counts >= max(10, 0.02 * counts.sum(), 5 * counts.iloc[9])].tolist()
    if points:
        lon, lat = rows.lon[calls], rows.lat[calls]
        total = sum(int(((lon == x) & (lat == y)).sum()) for x, y in points)
        listed = ", ".join(f"[{x:.6f}, {y:.6f}]" for x, y in points)
        doubts.warn(
            "shared_place",
            f"{total:,} calls ({total / len(calls):.0%}) lie at "
            f"{'one identical point' if len(points) == 1 else f'{len(points)} identical points'}, as when a geocoder "
            f"gives a default for addresses that it cannot find. If so, set calls.default_points = [{listed}]; "
            "calls.columns.zone_id can still place them.",
        )


def _check_rounding(
    points: np.ndarray, distinct: np.ndarray, placer: ZoneFinder | Grid, doubts: Doubts
) -> bool:
    """Points further apart than the zones heap the calls in some and leave others empty."""
    if len(distinct) < 4:
        return False
    if isinstance(placer, Grid):
        zone_m, remedy = placer.side_m, "raise zones.grid_m"
    elif placer.has_places and len(placer.lon) > 1:
        centres = KDTree(on_sphere(placer.lon, placer.lat))
        distance, nearest = centres.query(on_sphere(*points.T))
        if np.median(distance) < 20:  # the zones' own centres
            return False
        zone_m = float(np.median(centres.query(centres.data, k=[2])[0][nearest]))
        remedy = "use larger zones, or place the calls by calls.columns.zone_id alone"
    else:
        return False
    spots = on_sphere(*distinct.T)
    step_m = (
        float(np.median(KDTree(spots).query(spots, k=[2])[0])) / 2 if len(points) > 4 * len(distinct) else 0
    )
    cause = f"the calls lie at only {len(distinct):,} points, about {2 * step_m:,.0f} m apart"
    for decimals in (3, 2, 1, 0):
        scaled = points * 10**decimals
        if (share := (np.abs(scaled - np.rint(scaled)) < 1e-5 * 10**decimals).all(axis=1).mean()) > 0.25:
            step_m = np.radians(10.0**-decimals) * EARTH_RADIUS_M
            cause = (
                f"{share:.0%} of the coordinates are rounded to {decimals} decimals, or about {step_m:,.0f} m"
            )
    if step_m < 0.7 * zone_m:
        return False
    doubts.warn(
        "coarse_places",
        f"{cause}, which is too coarse for zones about {zone_m:,.0f} m across: some get their neighbours' calls. "
        f"Export finer coordinates, or {remedy}.",
    )
    return True
