"""Weekly shifts for a budget of vehicle-hours.

    minimise    Σ_h cost_h(n_h)
    subject to  n_h = Σ_s x_s over the shifts s that cover hour h
                Σ_s hours_s · x_s ≤ budget
                1 ≤ n_h ≤ most,  x_s whole

cost_h(n) is the minutes that the hour's calls wait and drive with n vehicles on duty. It is convex, so it is
the cost with `most` vehicles plus what each vehicle k that is lacking (y_hk = 1) would have saved.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pulp
from numpy.typing import NDArray

from .arrays import Floats
from .outcome import CheckError, Outcome, SolverOptions
from .solving.formulation import Formulation, where
from .solving.solver import Deadline

_DEFAULT_GAP = 0.005
# A queue near its limit has no time to reach its steady state within one hour.
_FULLEST = 0.9


@dataclass(frozen=True)
class Shifts:
    outcome: Outcome
    shifts: list[tuple[int, int, int]] = field(default_factory=list)
    """The starting hour of the week, the length, and the vehicles."""
    on_duty: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, int))


def lagged_profile(profile: Floats, service_min: float) -> Floats:
    """The load in each hour of the week. Its vehicles are on calls that came in up to a job's length before."""
    hours_back = np.maximum(np.arange(25) - 0.5, 0)
    still_busy = -np.diff(np.exp(-hours_back * 60 / service_min))
    load = np.zeros(168)
    for lag, share in enumerate(still_busy / still_busy.sum()):
        load += share * np.roll(profile, lag)
    return load


def hourly_costs(calls_per_hour: Floats, load: Floats, service_min: float, drive_min: Floats) -> Floats:
    """Hours by 1, 2... vehicles. `drive_min[k]` is the mean drive with k vehicles free on average."""
    vehicles, load = np.arange(1, len(drive_min)), load[:, None]
    served = np.minimum(load, _FULLEST * vehicles)
    blocked, waiting = np.ones_like(served), np.empty_like(served)
    for count in vehicles:
        blocked = served * blocked / (count + served * blocked)
        waiting[:, count - 1] = blocked[:, count - 1]
    waiting /= 1 - served / vehicles * (1 - waiting)
    wait = service_min * (waiting + 2 * (load - served)) / (vehicles - served)
    cost = calls_per_hour[:, None] * (wait + np.interp(vehicles - load, np.arange(len(drive_min)), drive_min))
    savings = np.maximum.accumulate(-np.diff(cost)[:, ::-1].clip(max=0), axis=1)[:, ::-1]
    return cost[:, -1:] + np.pad(savings[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))


def roster(
    cost: Floats, budget: float, lengths: Sequence[int], starts: Sequence[int], options: SolverOptions
) -> Shifts:
    """`cost` is from `hourly_costs`, and `starts` are the hours at which a shift may begin."""
    hours, shifts = len(cost), [(start, length) for start in starts for length in lengths]
    covers = np.array([(np.arange(hours) - start) % hours < length for start, length in shifts]).T
    savings, most = -np.diff(cost), cost.shape[1]
    model = Formulation("roster", covers.sum() + 2 * savings.size)
    x, y = model.integer("x", shifts), model.continuous("y", np.ndindex(savings.shape))
    model.minimise(pulp.lpSum(float(savings[index]) * lacking for index, lacking in y.items()))
    model.add_each("one_vehicle", {index: lacking <= 1 for index, lacking in y.items()})
    on_shift = [pulp.lpSum(x[shifts[shift]] for shift in where(covering)) for covering in covers]
    staffed = {h: on_shift[h] + pulp.lpSum(y[h, k] for k in range(most - 1)) == most for h in range(hours)}
    model.add_each("on_duty", staffed)
    model.add("budget", pulp.lpSum(length * x[start, length] for start, length in shifts) <= budget)
    answer = model.solve(Deadline(replace(options, gap=_DEFAULT_GAP if options.gap is None else options.gap)))
    if not answer.outcome.solved:
        return Shifts(answer.outcome)
    counts = np.rint(list(answer.groups["x"].values())).astype(int)
    on_duty = covers @ counts
    if on_duty.min() < 1 or on_duty.max() > cost.shape[1] or on_duty.sum() > budget:
        raise CheckError("the shifts break their budget, or leave an hour empty")
    objective = float(cost[np.arange(hours), on_duty - 1].sum())
    bound = min(answer.bound + float(cost[:, -1].sum()), objective)
    outcome = replace(
        answer.outcome, objective=objective, bound=bound, gap=1 - bound / objective if objective else 0
    )
    used = [(*shift, int(count)) for shift, count in zip(shifts, counts, strict=True) if count]
    return Shifts(outcome, used, on_duty)
