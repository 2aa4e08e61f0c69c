"""The whole of `emsplan.toml`."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
)

from .inputs import Calls, Download, Hospitals, Sites, Zones
from .network import Roads, Travel
from .section import Section

Share = Annotated[float, Field(ge=0, le=1)]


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


class Quality(Section):
    """Gates. One that fails stops the run before anything is published."""

    max_quarantined_share: Share = 0.05
    """Most of a file's rows, of those that pass `keep`, that may be set aside."""
    max_unreachable_share: Share = 0.2
    """Most of the zones that may be out of every site's reach."""
    min_volume_ratio: Share = 0.5
    """Least volume of calls, as a share of the last version's."""
    max_log_age_days: PositiveFloat | None = None
    """Most days from the last call to today, or to `calls.as_of`. A log that ends before the last
    version's is always stale, except in a backfill."""
    max_drift: PositiveFloat = 0.15
    """Relative change in an estimate since the last version past which the run warns."""
    compare_with_last: bool = True
    """Set to false for one run to accept a smaller, older or narrower log."""


class Evaluate(Section):
    holdout_days: NonNegativeInt = 0
    """Last days of the log kept from estimates, calibration and plans. 0: scores are in-sample."""
    replications: NonNegativeInt = 10
    """Simulation runs for each plan. 0: plans are not simulated."""


class Solver(Section):
    name: str = "HiGHS"
    """Any solver that PuLP finds, by its PuLP name."""
    time_limit_s: PositiveFloat = 60
    """Limit for one solve."""
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Relative gap at which a solve may stop. Default: the model's own, which is 0 for most."""


class Runner(Section):
    kind: Literal["threads", "dask"] = "threads"
    """Where steps run."""
    address: str | None = None
    """Scheduler of an existing Dask cluster. Default: a local cluster."""
    workers: PositiveInt | None = None
    """Threads, or workers of the local cluster. Default: one for each core."""


class Schedule(Section):
    cron: str | None = None
    """When `emsplan serve` re-plans, in the project's time zone."""


class Lineage(Section):
    url: str | None = None
    """An OpenLineage endpoint that also gets each version's events. Its key is read from the environment
    variable `OPENLINEAGE_API_KEY`."""
    namespace: str = "emsplan"
    """Namespace of the jobs."""


class Plan(Section):
    """Keys that every plan takes, beside its model's parameters."""

    model_config = ConfigDict(extra="allow")

    model: str
    """The model."""
    weight: Literal["calls", "population"] | None = None
    """What a zone counts for. Default: calls where a rate is known, else population."""
    sites_from: str | None = None
    """Consider only the stations that this other plan opens."""
    required_sites: list[str] = []
    """Sites that must be open."""
    sweep: dict[str, list[Any]] = {}
    """Solve again for every combination of these values of parameters or estimates."""

    @field_validator("required_sites", mode="before")
    @classmethod
    def _ids_are_text(cls, ids: Any) -> Any:
        return (
            [str(site) if isinstance(site, int) else site for site in ids] if isinstance(ids, list) else ids
        )

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Config(Section):
    name: str = "emsplan"
    """The project's name."""
    timezone: str | None = None
    """IANA name of the local time zone. A project with a call log needs it."""
    store: str = "store"
    """Folder of the store."""
    seed: NonNegativeInt = 0
    """Seed of everything random."""
    zones: Zones = Field(default_factory=Zones)
    calls: Calls | None = None
    roads: Roads = Field(default_factory=Roads)
    travel: Travel = Field(default_factory=Travel)
    sites: Sites = Field(default_factory=Sites)
    hospitals: Hospitals = Field(default_factory=Hospitals)
    fleet: Fleet = Field(default_factory=Fleet)
    standards: Standards = Field(default_factory=Standards)
    estimates: Estimates = Field(default_factory=Estimates)
    quality: Quality = Field(default_factory=Quality)
    evaluate: Evaluate = Field(default_factory=Evaluate)
    solver: Solver = Field(default_factory=Solver)
    runner: Runner = Field(default_factory=Runner)
    schedule: Schedule = Field(default_factory=Schedule)
    download: Download = Field(default_factory=Download)
    lineage: Lineage = Field(default_factory=Lineage)
    plans: dict[str, Plan] = {}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'"{name}" is not a time zone; use an IANA name such as "Asia/Tehran"') from None
        return name
