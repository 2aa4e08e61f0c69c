"""The whole of `emsplan.toml`."""

from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    ConfigDict,
    Field,
    NonNegativeInt,
    field_validator,
)

from .calls import Calls
from .inputs import Download, Hospitals, Sites, Zones
from .limits import MOST_CALLS_PER_HOUR
from .network import Area, Roads, Travel
from .operations import Lineage, Notify, Publish, Quality, Runner, Schedule
from .section import Section
from .service import Advice, Conditions, Costs, Estimates, Evaluate, Fleet, PastChange, Standards, Stress
from .solver import Solver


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

    @field_validator("sweep")
    @classmethod
    def _rates_within_limit(cls, sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
        rates = sweep.get("calls_per_hour", ())
        if any(isinstance(rate, int | float) and rate > MOST_CALLS_PER_HOUR for rate in rates):
            raise ValueError(f"calls_per_hour can be at most {MOST_CALLS_PER_HOUR:,}")
        return sweep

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
    area: Area = Field(default_factory=Area)
    zones: Zones = Field(default_factory=Zones)
    calls: Calls | None = None
    roads: Roads = Field(default_factory=Roads)
    travel: Travel = Field(default_factory=Travel)
    sites: Sites = Field(default_factory=Sites)
    hospitals: Hospitals = Field(default_factory=Hospitals)
    fleet: Fleet = Field(default_factory=Fleet)
    history: dict[str, PastChange] = {}
    standards: Standards = Field(default_factory=Standards)
    estimates: Estimates = Field(default_factory=Estimates)
    quality: Quality = Field(default_factory=Quality)
    evaluate: Evaluate = Field(default_factory=Evaluate)
    conditions: Conditions = Field(default_factory=Conditions)
    stress: dict[str, Stress] = {}
    advice: Advice = Field(default_factory=Advice)
    costs: Costs = Field(default_factory=Costs)
    solver: Solver = Field(default_factory=Solver)
    runner: Runner = Field(default_factory=Runner)
    schedule: Schedule = Field(default_factory=Schedule)
    download: Download = Field(default_factory=Download)
    lineage: Lineage = Field(default_factory=Lineage)
    notify: Notify = Field(default_factory=Notify, exclude=True)
    publish: Publish = Field(default_factory=Publish, exclude=True)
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
