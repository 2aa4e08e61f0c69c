"""What the simulator takes and gives. Times are in minutes, and places are positions in the matrices."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Travel:
    """Driving minutes; `inf` is unreachable.

    A trip with no matrix of its own is taken from the nearest thing: zone to site and hospital to zone
    are the opposite trips, and a trip between zones starts at the first zone's nearest site.
    """

    site_zone: Floats
    site_site: Floats | None = None
    zone_hospital: Floats | None = None
    hospital_site: Floats | None = None

    def scaled(self, factor: float) -> "Travel":
        legs = (getattr(self, leg.name) for leg in fields(self))
        return Travel(*(None if leg is None else leg * factor for leg in legs))  # type: ignore[arg-type]

    @property
    def hospitals(self) -> int:
        """How many hospitals a vehicle can come free at: none unless both of their legs are known."""
        return 0 if self.zone_hospital is None or self.hospital_site is None else len(self.hospital_site)

    # The engine numbers its places: sites, then hospitals, then zones. Lists index faster than arrays.

    @cached_property
    def _to_zone(self) -> list[list[float]]:
        """For each zone, the minutes from each site and hospital."""
        parts = [self.site_zone.T, self.zone_hospital] if self.hospitals else [self.site_zone.T]
        return np.hstack(parts).tolist()  # type: ignore[arg-type]

    @cached_property
    def _to_site(self) -> list[list[float]]:
        """For each place, the minutes to each site."""
        between = self.site_site
        if between is None:
            between = np.array([(row + self.site_zone).min(axis=1) for row in self.site_zone])
            np.fill_diagonal(between, 0)
        parts = [between, self.hospital_site] if self.hospitals else [between]
        return np.vstack([*parts, self.site_zone.T]).tolist()  # type: ignore[list-item]

    @cached_property
    def _starts(self) -> list[int]:
        """For each place, the site or hospital from which its trips to zones are timed."""
        return [*range(len(self.site_zone) + self.hospitals), *self.site_zone.argmin(axis=0).tolist()]


@dataclass(frozen=True)
class Deployment:
    """A fleet and its policy.

    `homes` has a site for each vehicle, to which it returns. With `posts`, free vehicles follow that
    compliance table in its place: `posts[k - 1]` lists the sites to fill when k are free.

    `high` marks the vehicles of the higher tier. A request takes the nearest free vehicle of its own tier,
    else the nearest of the other. When `nested`, a basic request takes the nearest of either.
    """

    homes: tuple[int, ...]
    posts: tuple[tuple[int, ...], ...] | None = None
    high: tuple[bool, ...] | None = None
    nested: bool = False

    def __post_init__(self) -> None:
        if self.high is not None and len(self.high) != len(self.homes):
            raise ValueError("`high` needs one flag for each vehicle")
        if self.posts is not None and [len(row) for row in self.posts] != [*range(1, len(self.homes) + 1)]:
            raise ValueError("`posts` needs k sites for each number k of free vehicles")


@dataclass(frozen=True)
class Requests:
    """Requests for one vehicle each, in order of time. Any field but `time` may be one value for all."""

    time: ArrayLike
    zone: ArrayLike
    work: ArrayLike
    """From arrival until free: on scene, transport and time at the hospital."""
    turnout: ArrayLike = 0.0
    """From dispatch until the vehicle moves."""
    hospital: ArrayLike = -1
    """Where the vehicle comes free; -1 is the scene."""
    advanced: ArrayLike = False
    """Goes first in the queue, and prefers the higher tier."""
    cancelled: ArrayLike = False
    """Never arrives: the vehicle is held for `work`, and comes free where it was."""

    def columns(self) -> list[NDArray[Any]]:
        return list(np.broadcast_arrays(*(getattr(self, field.name) for field in fields(self))))


@dataclass(frozen=True)
class Result:
    """What became of each request. One that no vehicle can reach has vehicle -1 and NaN times."""

    vehicle: NDArray[np.int64]
    wait: Floats
    """In the queue."""
    drive: Floats
    busy: Floats
    """From dispatch until free."""
    relocations: NDArray[np.int64]
    """Free vehicles sent from one post to another because of this request's dispatch or end."""
