"""The long samples of a run. Each use has its own stream of random numbers."""

from collections.abc import Iterable
from copy import deepcopy
from enum import IntEnum

import numpy as np

from ...data.config.service import Conditions
from ...data.effort import scaled
from .conditions import under
from .draw import draw, weeks_for, with_test_calls
from .long_run import LongSample
from .service import Service
from .workload import Workload

SHORT_SAMPLE_CALLS = 2_000
_CALLS_PER_ZONE = 600
_MOST_CALLS = 240_000
_FEWEST_WEEKS, _MOST_WEEKS = 4, 2_600
# For a version of an earlier release, whose simulator knows no habits.
_ALLOWANCE_WITHOUT_HABITS = 0.5


class Stream(IntEnum):
    """A plan is never judged on the calls that it was searched on."""

    REPLICATIONS = 0
    JUDGING = 1
    SEARCHING = 2
    CONDITIONS = 3


def random_stream(service: Service, *stream: int) -> np.random.Generator:
    return np.random.default_rng([service.config.seed, *stream])


def long_sample(
    service: Service,
    stream: Stream,
    *conditions: Conditions,
    fewest_calls: int = 30_000,
    test_calls: bool = True,
) -> LongSample:
    city = service.city
    calls = scaled(int(np.clip(_CALLS_PER_ZONE * len(city.zone_ids), fewest_calls, _MOST_CALLS)))
    most_weeks = max(scaled(_MOST_WEEKS), weeks_for(city, SHORT_SAMPLE_CALLS))
    weeks = int(np.clip(weeks_for(city, calls), _FEWEST_WEEKS, most_weeks))
    workload, random = _drawn(service, stream, weeks)
    workload = under_all(service, conditions, workload, stream)
    if test_calls:
        workload = with_test_calls(workload, calls // 2, random)
    logged_calls = 0
    if service.log and service.demand_is_logged:
        logged_calls = len(service.log.calls)
    allowance = city.estimates.get("effect_allowance", _ALLOWANCE_WITHOUT_HABITS)
    people = service.future_people if any(each.population for each in conditions) else service.people
    return LongSample(workload, people, logged_calls, service.rivals, allowance)


def _drawn(service: Service, stream: Stream, weeks: int) -> tuple[Workload, np.random.Generator]:
    """The calls, and the stream as they left it. They are kept, since every what-if starts from the same ones."""
    if (stream, weeks) not in service.drawn:
        random = random_stream(service, stream)
        service.drawn[stream, weeks] = draw(service, weeks, random), random
    workload, random = service.drawn[stream, weeks]
    return workload, deepcopy(random)


def under_all(
    service: Service, conditions: Iterable[Conditions], workload: Workload, *stream: int
) -> Workload:
    for number, each in enumerate(conditions):
        random = random_stream(service, Stream.CONDITIONS, number, *stream)
        workload = under(each, service, workload, random, checked=stream[0] != Stream.REPLICATIONS)
    return workload
