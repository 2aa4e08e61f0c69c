"""The share of its duty that a vehicle is out of service. It is less than the chance of an outage, since a
vehicle finishes its job first."""

from dataclasses import replace

import numpy as np

from ...models.habits.rates import HabitRates
from ...models.simulation import Deployment
from ...models.simulation.state import OUTAGE_SLOT_MIN
from ..fleet.deployment import duty_of
from ..workloads.workload import Workload

_MOST_OUTAGE = 0.9  # A judgement.


def unavailable_share(workload: Workload, today: Deployment, rates: HabitRates) -> float:
    """Measured on a drawn workload, at the middle of each quarter hour."""
    if not (rates.break_share or rates.outage_share or rates.station_outage_share):
        return 0.0
    simulator = replace(workload.simulator, habits=rates)
    answers, (requests, breaks) = workload.run(today, simulator).answers, workload.packed.under(simulator)
    slots = np.arange(int(workload.scored_min // OUTAGE_SLOT_MIN))
    times = (slots + 0.5) * OUTAGE_SLOT_MIN
    sent = requests["time"] + answers["wait"]
    freed = sent + answers["busy"]
    outages = workload.engine_habits(today, rates).out_of_service
    on_duty = duty_of(today)[(times // 60).astype(int) % 168].T
    unavailable = 0
    for vehicle, its_duty in enumerate(on_duty):
        own = answers["vehicle"] == vehicle
        started, ended, rested = (
            np.searchsorted(np.sort(each[own]), times) for each in (sent, freed, freed + breaks)
        )
        is_out = ended > rested
        if outages is not None:
            is_out |= np.asarray(outages)[vehicle].take(slots, mode="wrap") & (started == ended)
        unavailable += int((is_out & its_duty).sum())
    return unavailable / on_duty.sum()


def with_unavailable_share(
    workload: Workload, today: Deployment, rates: HabitRates, share: float
) -> HabitRates:
    """The rates with the outages that take that share, by fixed-point iteration."""
    chance = share
    for _ in range(4):
        found = unavailable_share(workload, today, replace(rates, outage_share=chance))
        chance = round(min(chance * share / max(found, 1e-3), _MOST_OUTAGE), 3)
    return replace(rates, outage_share=chance)
