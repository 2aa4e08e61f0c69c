"""Call signs that take turns on one vehicle, as the platoons M1-A, M1-B and M1-C do."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

_SHORTEST_SHIFT_H = 7  # A judgement, as are the rest.
_FEWEST_TURNS, _MOST_BRIEF_TURNS = 6, 0.05
# A handover is prompt if it leaves no more than this many usual gaps between jobs.
_PROMPT = 3


def vehicles_of(jobs: pd.DataFrame) -> pd.Series:
    """For each job, the call sign that stands for its vehicle. `jobs` are in order of `began`, in hours.

    Nobody knows quite when a crew went off duty, so crews that were counted apart would seem to overlap.
    """
    kin: dict[str, dict[str, np.ndarray]] = {}
    for sign, own in jobs.groupby("unit_id"):
        stations = own["station_id"].mode()
        family = stations.iloc[0] if len(stations) else _stem(str(sign))
        kin.setdefault(family, {})[str(sign)] = own["began"].to_numpy()
    stands_for = {sign: first for signs in kin.values() for sign, first in _chains(signs).items()}
    return jobs["unit_id"].map(stands_for)


def _chains(began: dict[str, np.ndarray]) -> dict[str, str]:
    """Agglomerative clustering: joins the two that hand over most promptly, until no two do."""
    stands_for = {sign: sign for sign in began}
    gaps = {pair: _handover_h(began[pair[0]], began[pair[1]]) for pair in combinations(began, 2)}
    while gaps and np.isfinite(min(gaps.values())):
        first, second = min(gaps, key=lambda pair: gaps[pair])
        began[first] = np.sort(np.concatenate([began[first], began.pop(second)]))
        stands_for = {sign: first if its == second else its for sign, its in stands_for.items()}
        gaps = {
            pair: _handover_h(began[pair[0]], began[pair[1]]) if first in pair else gap
            for pair, gap in gaps.items()
            if second not in pair
        }
    return stands_for


def _stem(sign: str) -> str:
    """`M1` for `M1-A`, `M1N`, `M1 night`, `M1/2` and `A-M1`."""
    found = re.search(r"[^\W\d]+[ -]?\d+|\d+", sign)
    return found[0] if found else re.split(r"[ _/-]", sign)[0]


def _handover_h(first: np.ndarray, second: np.ndarray) -> float:
    """The usual time from one's last job to the other's first.

    Infinite unless each works only while the other is away for a whole shift, and one takes over from the other.
    """
    order = np.argsort(began := np.concatenate([first, second]), kind="stable")
    began, is_change = began[order], np.diff(order >= len(first))
    changes, steps = np.flatnonzero(is_change), np.diff(began)
    away_h = began[changes[1:] + 1] - began[changes[:-1]]
    takes_turns = len(away_h) >= _FEWEST_TURNS and (away_h < _SHORTEST_SHIFT_H).mean() <= _MOST_BRIEF_TURNS
    if not takes_turns or is_change.all():
        return np.inf
    # Of three platoons, two hand over in one direction only.
    handover_h = min(np.median(steps[changes[way::2]]) for way in (0, 1))
    return float(handover_h) if handover_h <= _PROMPT * np.median(steps[~is_change]) else np.inf
