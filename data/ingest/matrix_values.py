"""From the numbers in a matrix to minutes: codes for no route, and a unit that the file may not state."""

import numpy as np

from ..text import some_of
from .matrix_file import MINUTES_IN, MatrixFile
from .stand_ins import high_codes, is_negative_code

_DAY_MIN = 24 * 60
# No service has its nearest site this far from most zones, or most drives this long: those are seconds.
_NEAREST_MIN, _TYPICAL_MIN = 60, 180  # Judgements.


def to_minutes(times: np.ndarray, file: MatrixFile, zone_axis: int) -> np.ndarray:
    """`times` is origins by destinations, with NaN for no time. `zone_axis` runs along the places served."""
    stated = file.options.no_route
    codes = _no_route_codes(times, file) if stated is None else stated
    times = np.where(np.isin(times, codes), np.nan, times)
    minutes = times * MINUTES_IN[file.unit or "minutes"]
    if not file.options.unit and (positive := minutes > 0).any():
        nearest = np.where(positive, minutes, np.inf).min(axis=1 - zone_axis)
        _check_unit(
            file, float(np.median(nearest[np.isfinite(nearest)])), float(np.median(minutes[positive]))
        )
    if stated is None and (minutes > _DAY_MIN).any():
        file.table.warn(
            "some of its minutes are more than a day, and are used as given. Check their unit, and leave a pair "
            "with no route blank."
        )
    return minutes


def _no_route_codes(times: np.ndarray, file: MatrixFile) -> list[float]:
    high = high_codes(times, round_too=True)
    codes = [code for code, ratio in high.items() if code >= 999 and ratio >= 2]
    codes += np.unique(times[is_negative_code(times)]).tolist()
    if codes:
        file.table.warn(
            f"{some_of(f'{code:g}' for code in codes)} looks like a code for no route, so those "
            f"{np.isin(times, codes).sum():,} pair(s) are unreachable. If it is a time, give "
            f"{file.setting('no_route = []')}."
        )
    real = times[(times >= 0) & ~np.isin(times, codes)]
    if not len(real):
        return codes
    top, doubtful = real.max(), []
    repeats, below = (real == top).sum(), real[real < top].max(initial=0)
    stands_apart = top > 5 * below and top >= 60 and repeats > 1
    is_like_a_code = top in high and (high[top] >= 2 or repeats > 2)
    if below and (stands_apart or is_like_a_code):
        doubtful.append(top)
    # A place is no distance from at most one other, unless short times are rounded down.
    if ((times == 0).sum(axis=1) > 1).any() and not ((real > 0) & (real <= 1)).any():
        doubtful.append(0)
    for value in doubtful:
        file.table.warn(
            f"{(real == value).sum():,} pair(s) have {value:g}, which is used as a time but may mean no route. "
            f"Say which with {file.setting(f'no_route = [{value:g}]')}, or `no_route = []`."
        )
    return codes


def _check_unit(file: MatrixFile, nearest_min: float, typical_min: float) -> None:
    settle = file.setting('unit = "seconds"') + ', or "minutes" or "hours"'
    too_long = nearest_min > _NEAREST_MIN or typical_min > _TYPICAL_MIN
    if file.unit is None and (too_long or typical_min < 1):
        raise file.table.error(
            f"no unit is stated for {file.name}, and a typical value of {typical_min:,.4g} is not like "
            f"minutes. Give {settle}."
        )
    if file.unit is None and not file.is_known_minutes:
        file.table.warn(
            f"no unit is stated for {file.name}, so minutes were assumed. To settle it, give {settle}."
        )
    elif too_long and typical_min <= _DAY_MIN:
        file.table.warn(
            f"a typical drive in it takes {typical_min:,.0f} minutes. If the unit is wrong, give {settle}."
        )
