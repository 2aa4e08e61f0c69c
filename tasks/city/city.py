"""Everything that a plan may know about the city, as arrays."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...models.arrays import Floats
from ...models.expected_cost import ExpectedCost


@dataclass(frozen=True)
class City:
    """Zones, sites and hospitals in the order of their id lists. An unreachable pair is `inf`."""

    zone_ids: list[str]
    site_ids: list[str]
    site_zone: Floats
    """Minutes, sites by zones. The other legs are None where the project lacks them."""
    weight: Floats
    """What each zone counts for in an objective, in `weight_unit`."""
    weight_unit: str = "calls/h"
    hospital_ids: list[str] = field(default_factory=list)
    site_site: Floats | None = None
    zone_hospital: Floats | None = None
    hospital_site: Floats | None = None
    demand_share: Floats | None = None
    """Each zone's share of the calls; None is in proportion to `weight`."""
    site_columns: dict[str, Floats] = field(default_factory=dict)
    """Those of capacity, cost, area_cost, reliability and current that the sites file gives; NaN if blank."""
    required: tuple[int, ...] = ()
    """Positions of the sites that must be open."""
    sites_given: bool = False
    """The sites are another plan's stations."""
    estimates: dict[str, float] = field(default_factory=dict)
    group_sizes: tuple[float, ...] = (1.0,)
    hospital_shares: Floats | None = None
    hourly_profile: Floats | None = None
    """The call rate in each hour of the week over the mean rate; None without a log."""
    daily_calls: Floats | None = None
    """Calls on each whole planning day; None without a log."""
    scenarios: pd.DataFrame | None = None
    """The plan's own table of `scenario, zone_id, calls`, where its `scenarios` names a file."""
    today: "City | None" = None
    """The same city with only the baseline's stations, and their vehicles as `current`."""
    response_min: float = 10.0
    treatment_min: float = 60.0
    seed: int = 0

    def estimate(self, name: str) -> float:
        """A figure from `estimates`. The delay, scene time, handover and advanced share always exist."""
        if name not in self.estimates:
            # A model that needs one of these two needs both, so ask for them together.
            needed = dict.fromkeys([name, "calls_per_hour", "service_min"])
            missing = [key for key in needed if key not in self.estimates]
            listed = " and ".join(f"`{key}`" for key in missing)
            raise InputError(f"no call log gives {listed}. Set {listed} under [estimates].")
        return self.estimates[name]

    @property
    def vehicles(self) -> int:
        if "vehicles" not in self.estimates:
            raise InputError("the fleet size is not known. Set `vehicles` under [fleet].")
        return int(self.estimates["vehicles"])

    @property
    def calls_per_hour(self) -> Floats:
        """Each zone's call rate."""
        shares = self.weight / self.weight.sum() if self.demand_share is None else self.demand_share
        return self.estimate("calls_per_hour") * shares

    @property
    def offered_load(self) -> float:
        """Mean number of busy vehicles."""
        mean_group = float(np.dot(self.group_sizes, np.arange(1, len(self.group_sizes) + 1)))
        return self.estimate("calls_per_hour") * mean_group * self.estimate("service_min") / 60

    @property
    def busy_share(self) -> float:
        """The share of its duty that a vehicle spends on calls; a half where that is not known."""
        on_duty = self.estimates.get("mean_on_duty") or self.estimates.get("vehicles")
        if not on_duty or "offered_load" not in self.estimates:
            return 0.5
        return self.estimates["offered_load"] / on_duty

    def expected_drive(self) -> ExpectedCost:
        """A quick formula for a deployment's mean drive."""
        return ExpectedCost(self.site_zone, self.weight, self.busy_share)

    @property
    def radius_min(self) -> float:
        """The default coverage radius: the response standard less the delay before travel."""
        delay = self.estimate("delay_min")
        if delay >= self.response_min:
            raise InputError(
                f"the delay before travel, {delay:.1f} min, uses up the response standard of "
                f"{self.response_min:g} min. Raise `standards.response_min`, or give the plan a radius."
            )
        return self.response_min - delay

    def site_column(self, name: str, default: float) -> Floats:
        """A column of the sites file, with `default` where it is blank or absent."""
        values = self.site_columns.get(name, np.full(len(self.site_ids), np.nan))
        return np.where(np.isnan(values), default, values)

    def site_positions(self, ids: list[str], key: str) -> list[int]:
        """Where `ids` stand among the sites. `key` is the config key to blame for an unknown one."""
        positions = {site: position for position, site in enumerate(self.site_ids)}
        for site in ids:
            if site not in positions:
                some = ", ".join(map(repr, self.site_ids[:5]))
                raise InputError(f"{key} names {site!r}, which is not one of the plan's sites ({some}...).")
        return [positions[site] for site in ids]

    def with_estimates(self, values: dict[str, Any]) -> "City":
        """With these figures in place of its own, as at a point of a sweep."""
        values = dict(values)
        sizes = values.pop("group_sizes", None)
        group_sizes = tuple(np.array(sizes) / sum(sizes)) if sizes else self.group_sizes
        return replace(self, estimates=self.estimates | values, group_sizes=group_sizes)

    def without_sites(self, ids: Collection[str]) -> "City":
        if not ids:
            return self
        return self.with_sites([site for site, name in enumerate(self.site_ids) if name not in ids])

    def with_sites(self, keep: list[int]) -> "City":
        """The same city with only the sites at these positions."""
        changes: dict[str, Any] = {
            "site_ids": [self.site_ids[site] for site in keep],
            "site_zone": self.site_zone[keep],
            "site_columns": {name: values[keep] for name, values in self.site_columns.items()},
            "required": tuple(keep.index(site) for site in self.required),
        }
        if self.site_site is not None:
            changes["site_site"] = self.site_site[np.ix_(keep, keep)]
        if self.hospital_site is not None:
            changes["hospital_site"] = self.hospital_site[:, keep]
        return replace(self, **changes)
