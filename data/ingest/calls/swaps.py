"""Days and months that have changed places. Days are counted from 1970."""

import numpy as np


def day_of_month(days: np.ndarray) -> np.ndarray:
    return days - days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(int) + 1


def swap_day_and_month(days: np.ndarray) -> np.ndarray:
    """4 January for 1 April. A day after the 12th stays."""
    day = day_of_month(days)
    year, month = np.divmod(days.astype("datetime64[D]").astype("datetime64[M]").astype(int), 12)
    swapped = (year * 12 + day - 1).astype("datetime64[M]").astype("datetime64[D]").astype(int) + month
    return np.where(day <= 12, swapped, days)


def half_converted(as_text: np.ndarray, converted: np.ndarray) -> bool:
    """A spreadsheet that expects the other order converts the days up to 12, wrongly, and leaves the rest."""
    if not len(as_text) or not len(converted) or day_of_month(as_text).min() <= 12:
        return False
    swapped = swap_day_and_month(converted)
    could_swap = day_of_month(converted).max() <= 12 and (swapped != converted).any()
    return bool(could_swap and np.ptp(np.append(as_text, swapped)) <= np.ptp(np.append(as_text, converted)))
