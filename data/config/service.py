"""Config sections for the service, and for how it is simulated."""

from pydantic import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
)

from .section import Section, Share


class Fleet(Section):
    vehicles: PositiveInt | None = None
    """Vehicles on duty at once. Default: the sum of `sites.current`, else enough to be busy half the time."""


class Standards(Section):
    response_min: PositiveFloat = 10
    """Target time from call to arrival."""
    treatment_min: PositiveFloat = 60
    """Target time from call to handover at the hospital."""


class Estimates(Section):
    """Values that replace, or stand in for, those estimated from the log."""

    calls_per_hour: PositiveFloat | None = None
    """Citywide rate, spread over the zones by their calls, else by population."""
    service_min: PositiveFloat | None = None
    """Mean time from dispatch until the vehicle is free."""
    group_sizes: list[Share] | None = None
    """Shares of calls that need 1, 2, 3... vehicles. Default without a log: `[1]`."""
    delay_min: NonNegativeFloat | None = None
    """Mean time from the call until the vehicle sets off. Default without a log: 0."""
    on_scene_min: NonNegativeFloat | None = None
    """Mean time at the scene. Default without a log: 15."""
    handover_min: NonNegativeFloat | None = None
    """Time to hand a patient over, which is shorter than the vehicle's time at the hospital. Default: 8."""
    advanced_share: Share | None = None
    """Share of calls that need the higher tier. Default without `calls.advanced`: 0.3."""

    @field_validator("group_sizes")
    @classmethod
    def _sum_to_one(cls, shares: list[float] | None) -> list[float] | None:
        if shares is not None and abs(sum(shares) - 1) > 0.011:
            raise ValueError(f"the shares must sum to 1, not {sum(shares):g}")
        return shares


class Evaluate(Section):
    holdout_days: NonNegativeInt = 0
    """Last days of the log kept from estimates, calibration and plans. 0: scores are in-sample."""
    replications: NonNegativeInt = 10
    """Simulation runs for each plan. 0: plans are not simulated."""
