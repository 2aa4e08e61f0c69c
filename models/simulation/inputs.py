"""What the simulator takes and gives. Times are in minutes, and places are positions in the matrices."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats
from .curve import Curve
from .places import Places, lay_out


@dataclass(frozen=True)
class Travel:
    """Minutes between places; `inf` is unreachable. A drive takes `curve` of them: by default, just them.

    Zone to site and hospital to zone are taken from the opposite trips, and a trip between zones is
    estimated from their times to the sites.
    """

    site_zone: Floats
    site_site: Floats | None = None
    zone_hospital: Floats | None = None
    hospital_site: Floats | None = None
    curve: Curve = field(default_factory=Curve)

    def __post_init__(self) -> None:
        if not (all(0 <= term < np.inf for term in self.curve) and self.curve.exponent > 0):
            raise ValueError("the curve's terms must be finite and not negative, and its exponent above 0")

    def scaled(self, factor: float) -> "Travel":
        """Every drive takes this many times as long."""
        legs = (self.site_zone, self.site_site, self.zone_hospital, self.hospital_site)
        start, scale, exponent = self.curve
        curve = Curve(start * factor, scale * factor ** (1 - exponent), exponent) if factor else Curve()
        return Travel(*(None if leg is None else leg * factor for leg in legs), curve)  # type: ignore[arg-type,call-arg]

    def with_curve(self, curve: Curve) -> "Travel":
        changed = replace(self, curve=curve)
        changed.__dict__.update(places=self.places, has_route=self.has_route)
        return changed

    @property
    def hospitals(self) -> int:
        """How many hospitals a vehicle can come free at: none unless both of their legs are known."""
        return 0 if self.zone_hospital is None or self.hospital_site is None else len(self.hospital_site)

    @cached_property
    def has_route(self) -> NDArray[np.bool_]:
        return np.isfinite(self.site_zone)

    @cached_property
    def places(self) -> Places:
        sites, zones = np.shape(self.site_zone)
        legs = (
            (self.site_zone, (sites, zones)),
            (self.site_site, (sites, sites)),
            (self.zone_hospital if self.hospitals else np.empty((zones, 0)), (zones, self.hospitals)),
            (self.hospital_site if self.hospitals else np.empty((0, sites)), (self.hospitals, sites)),
        )
        if any(leg is not None and (np.shape(leg) != shape or not np.all(leg >= 0)) for leg, shape in legs):
            raise ValueError("the matrices must agree in shape, and hold no negative or NaN minutes")
        return lay_out(*(None if leg is None else np.asarray(leg, float) for leg, _ in legs))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Deployment:
    """A fleet and its policy.

    `homes` has a site for each vehicle, to which it returns. With `posts`, free vehicles follow that
    compliance table in its place: `posts[k - 1]` lists the sites to fill when k are free.

    `high` marks the vehicles of the higher tier. A request takes the nearest free vehicle of its own tier,
    else the nearest of the other. When `nested`, a basic request takes the nearest of either.

    `duty` is hours by vehicles, true where the vehicle is on duty. Its first hour starts at time 0, and it
    repeats. A shift starts at home, and ends once the job in hand is done. Default: always on duty.
    """

    homes: tuple[int, ...]
    posts: tuple[tuple[int, ...], ...] | None = None
    high: tuple[bool, ...] | None = None
    nested: bool = False
    duty: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.duty is not None and (
            np.shape(self.duty)[1:] != (len(self.homes),) or not np.shape(self.duty)[0]
        ):
            raise ValueError("`duty` needs at least one hour, and a column for each vehicle")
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
    """Never arrives: the vehicle is held for `work`, and comes free where it was. With no `work` it
    is left alone, so such a request measures a response without disturbing the others."""
    pace: ArrayLike = 1.0
    """Multiplies the drive, whichever vehicle makes it."""
    holdable: ArrayLike = False
    """It is held back while the fleet is down to `Habits.reserve`."""
    by_station: ArrayLike = False
    """Free vehicles are ranked by their stations or posts, and not by where they are."""
    second_nearest: ArrayLike = False
    """It takes the free vehicle that ranks second, if there is one."""
    error_row: ArrayLike = 0
    """Its row of `Habits.ranking_errors`, which repeat."""

    def columns(self) -> list[NDArray[Any]]:
        """The fields before `pace`, each as long as `time`."""
        return list(np.broadcast_arrays(*(getattr(self, column.name) for column in fields(self))))[:7]


@dataclass(frozen=True)
class Habits:
    """How a real service departs from "the nearest vehicle on duty goes at once". By default it does not."""

    reserve: int = 0
    """A holdable request waits while this few vehicles are free. Held requests are released in order."""
    hold_min: float = 60.0
    """After this long, a held request is treated like any other."""
    out_of_service: ArrayLike | None = None
    """Vehicles by quarter hours, true where the vehicle is out. It repeats, and works as `Deployment.duty` does."""
    turnout_factors: ArrayLike = 1.0
    """For each vehicle. It multiplies a request's turnout."""
    ranking_errors: ArrayLike | None = None
    """Rows by vehicles. A request ranks the free vehicles by their minutes times its row. Drives are unchanged."""

    def __post_init__(self) -> None:
        if self.reserve < 0 or not 0 <= self.hold_min < np.inf:
            raise ValueError("`reserve` and `hold_min` must be finite and not negative")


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
