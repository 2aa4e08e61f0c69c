"""Changes in plain words, and the warnings about them."""

from datetime import date

from ...data.readers.values.cells import listing
from ...data.starter.draft import toml
from ...data.text import some_of
from ..estimation.history import Change

CONTRADICTION = "The log contradicts"
"""How each warning of that kind starts. The report lowers its confidence for one."""
_IF_THE_LOG_IS_WRONG = 'If the log\'s stations mislead, add "station_changes" to `calls.accept`.'


def described(change: Change) -> str:
    """Such as "one vehicle moved from North to Harbour"."""
    lost = {site: -gained for site, gained in change.vehicles.items() if gained < 0}
    gained = {site: gained for site, gained in change.vehicles.items() if gained > 0}
    parts = []
    if lost and sum(lost.values()) == sum(gained.values()):
        parts.append(f"{_vehicles(lost)} moved from {some_of(lost, 4)} to {some_of(gained, 4)}")
    else:
        if lost:
            parts.append(f"{_vehicles(lost)} left {some_of(lost, 4)}")
        if gained:
            parts.append(f"{_vehicles(gained)} joined {some_of(gained, 4)}")
    if change.adopted_posts:
        parts.append("the table of posts was adopted")
    return " and ".join(parts)


def _vehicles(by_site: dict[str, int]) -> str:
    return "one vehicle" if (total := sum(by_site.values())) == 1 else f"{total} vehicles"


def _lines(change: Change) -> str:
    lines = ["", f"[history.{change.name}]", f"date = {change.date}"]
    if change.vehicles:
        lines.append(f"changes = {toml(change.vehicles)}")
    if change.adopted_posts:
        lines.append("adopted_posts = true")
    return "\n".join(lines)


def undeclared(change: Change) -> str:
    if change.source == "log":
        return (
            f"The log shows that on {change.date} {described(change)}. Today's deployment includes that. "
            f"{_IF_THE_LOG_IS_WRONG} To confirm it, add these lines:{_lines(change)}"
        )
    key = "sites.current" if change.vehicles else "fleet.posts"
    return (
        f"`{key}` differs from an earlier version's: {described(change)}. The log cannot tell when, so that is dated "
        f"{change.date}, just after the log that showed the old deployment. Add these lines with the right date. If "
        f"it was only a correction, give a date before the log begins.{_lines(change)}"
    )


def not_in_current(change: Change) -> str:
    subject = CONTRADICTION if change.source == "log" else "An earlier version contradicts"
    return (
        f"{subject} `sites.current`: it shows that on {change.date} {described(change)}, and today's counts do not "
        f"include that. The change is left out, so advice may repeat it. {_IF_THE_LOG_IS_WRONG} Otherwise correct "
        f"`sites.current`, and add these lines:{_lines(change)}"
    )


def misdated(change: Change, site: str, logged: date) -> str:
    return (
        f"{CONTRADICTION} `history.{change.name}`: it shows the change at {listing([site])} on {logged}, and not on "
        f"{change.date}. The declared date is used. Correct it if it is wrong."
    )


def not_in_log(change: Change, site: str) -> str:
    return (
        f"{CONTRADICTION} `history.{change.name}`: the units that answer from {listing([site])} do not "
        f"{'grow' if change.vehicles[site] > 0 else 'fall'} in number on {change.date}. Check the date and the site. "
        f"{_IF_THE_LOG_IS_WRONG}"
    )


def site_is_gone(sites: list[str], version: str) -> str:
    return (
        f"{listing(sites)} held vehicles in {version}, and is no longer among the sites. So the whole log is replayed "
        "with today's deployment. If it was closed, keep it in the sites' file with no vehicles, and add the closure "
        "under `[history]`."
    )
