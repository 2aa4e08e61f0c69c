"""How often a service follows each habit, and those rates as the simulator takes them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..arrays import Bools, Floats, Ints
from ..simulation import Curve, Habits
from ..simulation.state import OUTAGE_SLOT_MIN

ERROR_ROWS = 512
# About 24 weeks. It is a prime, so that outages keep to no hour of the day.
OUTAGE_SLOTS = 16_381


@dataclass(frozen=True)
class HabitRates:
    """The default lengths are judgements, toward which a fit is pulled."""

    break_share: float = 0.0
    """Jobs after which the vehicle is out of service, where the job ended."""
    break_min: float = 30.0
    break_spread: float = 0.5
    """The sigma of a break's lognormal length."""
    outage_share: float = 0.0
    """The chance that a vehicle is out of service at any time. It finishes a job in hand first."""
    station_outage_share: float = 0.0
    """The same for all the vehicles of a station together."""
    outage_min: float = 60.0
    second_nearest_share: float = 0.0
    ranking_error: float = 0.0
    """The sigma of the lognormal error in each station's travel time, as the dispatcher sees it."""
    by_station_share: float = 0.0
    """Calls for which vehicles are ranked by their stations, and not by where they are."""
    reserve: int = 0
    hold_min: float = 60.0


@dataclass(frozen=True)
class Simulator:
    """One account of the service that fits its log."""

    habits: HabitRates
    curve: Curve
    work_factor: float = 1.0
    """Multiplies the length of every job, which stands for doubt about the workload."""


def engine_habits(
    rates: HabitRates, station_keys: Ints, ranks: Ints, turnout_factors: Floats, shift: int
) -> Habits:
    """For vehicles known by a number for their station and their rank there.

    A vehicle's outages and errors depend on those two alone, so they are the same under every deployment that
    has it. Each `shift` gives other outages.
    """
    out_of_service = None
    if rates.outage_share or rates.station_outage_share:
        starts = _mixed(station_keys, ranks + 1) + shift
        out_of_service = _outages(rates.outage_share, rates.outage_min, starts)
        if rates.station_outage_share:
            starts = _mixed(station_keys, np.zeros_like(ranks)) + shift
            out_of_service |= _outages(rates.station_outage_share, rates.outage_min, starts)
    errors = None
    if rates.ranking_error:
        draws = np.column_stack([_normal_errors(int(key)) for key in station_keys])
        errors = np.exp(rates.ranking_error * draws)
    return Habits(rates.reserve, rates.hold_min, out_of_service, turnout_factors, errors)


def _mixed(keys: Ints, salts: Ints) -> Ints:
    """A number for each pair, with no pattern between near ones."""
    pairs = keys.astype(np.uint64) * np.uint64(8191) + salts.astype(np.uint64)
    mixed = pairs * np.uint64(0x9E3779B97F4A7C15)  # Both multipliers are SplitMix64's.
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(33)).astype(np.int64)


def _outages(share: float, spell_min: float, starts: Ints) -> Bools:
    """A row for each start: one long pattern, begun at that slot."""
    out = _outage_levels(spell_min) < share
    return sliding_window_view(np.concatenate([out, out]), OUTAGE_SLOTS)[starts % OUTAGE_SLOTS]


@lru_cache(32)
def _outage_levels(spell_min: float) -> Floats:
    """A level in each slot, which holds for a spell. Exactly any share of them lies under that share."""
    change_draws, levels = np.random.default_rng(0).random((2, OUTAGE_SLOTS))
    changes = change_draws < OUTAGE_SLOT_MIN / spell_min
    spell_start = np.maximum.accumulate(np.where(changes, np.arange(OUTAGE_SLOTS), 0))
    return (levels[spell_start].argsort(kind="stable").argsort() + 0.5) / OUTAGE_SLOTS


@lru_cache(4096)
def _normal_errors(key: int) -> Floats:
    return special.ndtri((np.random.default_rng(key).permutation(ERROR_ROWS) + 0.5) / ERROR_ROWS)
