"""Times whose names say nothing, such as T0 to T7, told apart by their order and spacing."""

import numpy as np

from ..readers.values.times import DAY, MINUTE, Stamps, State

_USUAL_RESPONSE_MIN, _LEAST_SERVICE_MIN, _LONGEST_MIN = 9, 18, 240  # Judgements.


def minutes_after(start: Stamps, end: Stamps) -> float:
    """The median, over the rows that have both; NaN if none has."""
    both = (start.state >= State.FULL) & (end.state >= State.FULL)
    steps = (end.wall - start.wall)[both]
    undated = ((start.state == State.TIME_ONLY) | (end.state == State.TIME_ONLY))[both]
    steps = np.where(undated, (steps + DAY // 2) % DAY - DAY // 2, steps)
    return float(np.median(steps)) / MINUTE if len(steps) else np.nan


def by_order(stamps: dict[int, Stamps]) -> dict[str, int]:
    """The column of each moment, if three or more follow one another as the times of a response do."""
    after = {a: {b: minutes_after(stamps[a], stamps[b]) for b in stamps} for a in stamps}
    near = [a for a in stamps if sum(abs(minutes) < _LONGEST_MIN for minutes in after[a].values()) >= 3]
    if len(near) < 3:
        return {}
    first, *later = sorted(near, key=lambda a: sum(after[b][a] > 0 for b in near))
    if not (later := [column for column in later if 0 <= after[first][column] < _LONGEST_MIN]):
        return {}
    misses = [abs(np.log(max(after[first][column], 0.1) / _USUAL_RESPONSE_MIN)) for column in later]
    arrival = int(np.argmin(misses))
    before, scene, rest = later[:arrival], later[arrival], later[arrival + 1 :]
    found = {"received": first, "on_scene": scene}
    found |= dict(zip(("dispatched", "en_route"), before[-2:], strict=False))
    # A stamp just after the arrival is the one at the patient's side.
    rest = [column for column in rest if after[scene][column] > 4 or column == rest[-1]]
    if rest and after[first][rest[-1]] >= _LEAST_SERVICE_MIN:
        found["available"] = rest.pop()
    if len(rest) == 1 and after[scene][rest[0]] > 22:
        return found | {"at_hospital": rest[0]}
    return found | dict(zip(("left_scene", "at_hospital"), rest, strict=False))
