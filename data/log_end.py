"""Where a log ends. The window, the held-out days and the quality gates all count back from here."""

import numpy as np

# A log's last rows are strays if they are fewer than half a day's, and follow a silence of this many calls
# and this many hours. Chance gives such a silence once in e^20 tries. The hours are a judgement.
_SILENT_CALLS, _SILENT_HOURS = 20, 12


def last_call(received: np.ndarray) -> np.datetime64:
    """The time of the log's last call, passing over a few rows that are dated long after the rest."""
    times = np.sort(received.astype("datetime64[us]"))
    hours = (times - times[0]) / np.timedelta64(1, "h")
    middle_half = hours[len(hours) // 4 : len(hours) - len(hours) // 4]
    usual_gap_h = max((middle_half[-1] - middle_half[0]) / len(middle_half), 1e-3)
    most_strays = int(min(max(12 / usual_gap_h, 5), len(hours) / 10))
    tail = len(hours) - most_strays - 1
    silences = np.flatnonzero(np.diff(hours[tail:]) > max(_SILENT_CALLS * usual_gap_h, _SILENT_HOURS))
    return times[tail + silences[0]] if len(silences) else times[-1]
