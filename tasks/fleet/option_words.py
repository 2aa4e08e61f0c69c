"""What an option asks the service to do: as moves, as shifts, and in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...data.schema.evaluation import DAYS
from ...data.text import capitalised, joined, some_of
from ...models.arrays import Bools, Ints
from .crews import Crew, Option, on_duty
from .deployment import duty_of
from .staffing import staffed
from .today import Today

_MOST_NAMED = 3


def moves_of(today: Today, option: Option) -> list[tuple[Crew, str | None]]:
    """Each crew that leaves its station, and where it goes; None if it stands down."""
    if option.changes_shifts or option.has_tiers:  # Its crews are new ones, so only their vehicles move.
        option = today.option(staffed(today, today.counts_after(option)))
    destinations = [*(crew.site for crew in option.added), *[None] * len(option.removed)]
    return [
        (crew, site) for crew, site in zip(option.removed, destinations, strict=False) if crew.site != site
    ]


def count_moves(today: Today, option: Option) -> int:
    return sum(site is not None for _, site in moves_of(today, option))


def move_rows(today: Today, option: Option) -> pd.DataFrame:
    """Rows of `recommended_moves`."""
    rows = [(crew.site, site, 1, len(crew.hours)) for crew, site in moves_of(today, option)]
    moves = pd.DataFrame(rows, columns=["from_site_id", "to_site_id", "vehicles", "vehicle_hours"])
    return moves.groupby(["from_site_id", "to_site_id"], sort=False, dropna=False).sum().reset_index()


def change_rows(option: Option) -> pd.DataFrame:
    """Rows of `option_changes`. Hours that a site both loses and gets are no change."""
    gained: dict[tuple[str, str], Ints] = defaultdict(lambda: np.zeros(168, int))
    for sign, crews in ((-1, option.removed), (1, option.added)):
        for crew in crews:
            gained[crew.site, crew.kind] += sign * on_duty(crew.hours)
    rows = Counter[tuple[str, str, str, int, str | None, int]]()
    for (site, kind), vehicles in gained.items():
        for sign in (-1, 1):
            for layer in range((sign * vehicles).max()):
                rows.update((site, *shift, kind or None, sign) for shift in _shifts(sign * vehicles > layer))
    return pd.DataFrame(
        [(*shift, sign * count) for (*shift, sign), count in rows.items()],
        columns=["site_id", "days", "start", "hours", "kind", "vehicles"],
    )


def _shifts(hours: Bools) -> Iterator[tuple[str, str, int]]:
    """The days, start and length of shifts that cover just these hours. None is longer than a day."""
    days_of = defaultdict(list)
    for first in [0] if hours.all() else np.flatnonzero(hours & ~np.roll(hours, 1)):
        end = first + (168 if hours.all() else np.roll(hours, -first).argmin())
        for start in range(first, end, 24):
            days_of[start % 24, min(end - start, 24)].append(start // 24 % 7)
    for (hour, length), days in days_of.items():
        yield _days_text(sorted(days)), f"{hour:02d}:00", int(length)


def _days_text(days: list[int]) -> str:
    if len(days) == 7:
        return "daily"
    if len(days) > 2 and days[-1] - days[0] == len(days) - 1:
        return f"{DAYS[days[0]]}-{DAYS[days[-1]]}"
    return ",".join(DAYS[day] for day in days)


def site_text(site: str) -> str:
    return f"site {site}" if site.isdigit() else site


def vehicles_text(count: int) -> str:
    return "one vehicle" if count == 1 else f"{count} vehicles"


def option_text(today: Today, option: Option, most_named: int = _MOST_NAMED) -> str:
    """Such as "Move one vehicle from North to a new station at Harbour". It has no full stop."""
    steps = [*_move_steps(today, option, most_named), *_rule_steps(today, option)]
    return capitalised(joined(steps)) if steps else "Keep today's deployment"


def _move_steps(today: Today, option: Option, most_named: int) -> Iterator[str]:
    moves, unsaid = moves_of(today, option), today.new_stations(option) if today.known else []
    routes = Counter((crew.site, site) for crew, site in moves if site)
    if len(routes) > most_named:
        yield f"move {vehicles_text(routes.total())}"
    else:
        for position, ((origin, end), count) in enumerate(routes.items()):
            which = f"move {vehicles_text(count)}" if position == 0 else count if count > 1 else "one"
            yield f"{which} from {site_text(origin)} to {'a new station at ' * (end in unsaid)}{site_text(end)}"
            unsaid = [site for site in unsaid if site != end]
    if unsaid:
        yield (
            f"open a station at {site_text(unsaid[0])}"
            if len(unsaid) == 1
            else f"open {len(unsaid)} stations"
        )
    if spare := [site_text(crew.site) for crew, site in moves if not site]:
        yield f"stand down {vehicles_text(len(spare))} at {some_of(dict.fromkeys(spare), most_named)}"
    if (more := len(option.added) - len(option.removed)) > 0:
        sites = dict.fromkeys(site_text(crew.site) for crew in option.added[-more:])
        where = "for the peak" if option.changes_shifts else f"at {some_of(sites, most_named)}"
        yield f"add {vehicles_text(more)} {where}"


def _rule_steps(today: Today, option: Option) -> Iterator[str]:
    if option.changes_shifts:
        at_once = duty_of(today.deploy(option)).sum(axis=1)
        span = f"{at_once.min()} to {at_once.max()}" if np.ptp(at_once) else f"always {at_once[0]}"
        yield f"work other shifts, with {span} on duty"
    if option.posts:
        yield "post free vehicles by a table"
    elif option.posts is not None:
        yield "let free vehicles return to their stations"
    elif option.removed + option.added and today.deploy(option).posts:
        yield "change the table of posts to match"
    if option.has_tiers:
        yield "run basic and advanced vehicles as two tiers"
