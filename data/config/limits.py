"""Ceilings far above real use. Past them a run would take hours or all the memory, so it is refused."""

from typing import Annotated

from pydantic import Field

MOST_VEHICLES = 5_000
MOST_REPLICATIONS = 1_000
MOST_CALLS_PER_HOUR = 10_000

Vehicles = Annotated[int, Field(gt=0, le=MOST_VEHICLES)]
Replications = Annotated[int, Field(ge=0, le=MOST_REPLICATIONS)]
CallsPerHour = Annotated[float, Field(gt=0, le=MOST_CALLS_PER_HOUR)]
