"""Traces the deployment's history: what the config declares, what the log shows, and what changed between versions."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import count

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.output import Output
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds, listing
from ...data.store.layout import Version
from ...data.text import suggest
from ..estimation.history import Change, History
from ..estimation.planning_days import dispatches
from . import history_words as words
from .attendance import Attendance
from .logged_changes import logged_changes

# The log's date for a change may be this far from the declared one. Past the second, it is another change.
_SAME_DATE_DAYS, _SAME_CHANGE_DAYS = 3, 60  # Judgements.
_WEEK, _FOUR_WEEKS = 7, 28
_LEAST_STEP = 0.25  # In units a day: the least by which a real change shows. A judgement.


@dataclass(frozen=True)
class LastVersion:
    name: str
    last_day: date
    current: dict[str, int]
    has_posts: bool
    changes: tuple[Change, ...]

    @classmethod
    def read(cls, version: Version | None) -> "LastVersion | None":
        if version is None or not (manifest := version.manifest())["log"]:
            return None
        tables = version.tables()
        last_day = date.fromisoformat(manifest["log"]["last_day"])
        has_posts = bool(manifest["config"]["fleet"].get("posts"))
        return cls(version.name, last_day, _current(tables), has_posts, History.read(tables).changes)


def trace_history(config: Config, tables: Tables, last: LastVersion | None) -> Output:
    site_ids = [
        site for site in tables.frame("sites", ["site_id"])["site_id"] if site not in config.sites.extra
    ]
    current, declared = _current(tables), _declared(config, site_ids)
    warnings: list[str] = []
    if current:
        History.of(declared).counts_by_period(current, History.of(declared).today, "`sites.current`")
    trusts_log = config.calls is not None and "station_changes" not in config.calls.accept
    jobs = dispatches(config, tables)
    attendance = Attendance(jobs if trusts_log else jobs[:0], site_ids)

    found = _not_declared(logged_changes(attendance), declared, warnings)
    remembered = []
    if last and tables.rows("calls"):
        remembered = _remembered(config, tables, last, site_ids, trusts_log)
        remembered += _edits(config, attendance, last, current, site_ids, declared, warnings)
        news = [change for change in declared if change not in last.changes]
        remembered = _unexplained(remembered, [*news, *found])
    undeclared = _named(_netted([*found, *remembered]), taken=set(config.history))
    if current:
        undeclared = _agreeing_with_current(attendance, current, declared, undeclared, warnings)

    history = History.of([*declared, *undeclared])
    warnings += _not_in_the_log(attendance, history, current)
    warnings += map(words.undeclared, undeclared)
    return Output({"history": history.rows()}, warnings)


def _current(tables: Tables) -> dict[str, int]:
    sites = tables.frame("sites", ["site_id", "current"]).query("current > 0")
    return dict(zip(sites["site_id"], map(int, sites["current"]), strict=True))


def _declared(config: Config, site_ids: list[str]) -> list[Change]:
    sites, changes = KnownIds(site_ids), []
    for name, given in config.history.items():
        vehicles = Counter[str]()
        for site, gained in given.changes.items():
            if sites.place(site) < 0:
                raise InputError(
                    f"`history.{name}` changes {listing([site])} on {given.date}, but the sites' file does not "
                    "list it. It must list a new station, and keep a closed one with no vehicles. "
                    f"{suggest(site, site_ids)}"
                )
            vehicles[site_ids[sites.place(site)]] += gained
        if given.adopted_posts and config.fleet.posts is None:
            raise InputError(
                f"`history.{name}` adopts a table of posts on {given.date}. Give it in `fleet.posts`."
            )
        changes.append(Change(name, given.date, _without_zeros(vehicles), "declared", given.adopted_posts))
    return changes


def _without_zeros(vehicles: dict[str, int]) -> dict[str, int]:
    return {site: gained for site, gained in vehicles.items() if gained}


def _days_apart(one: Change, other: Change) -> int:
    return abs((one.date - other.date).days)


def _matches(
    changes: list[Change], others: list[Change], within_days: float
) -> Iterator[tuple[Change, list[tuple[str, Change]]]]:
    """Each change less what the others account for, with the sites at which each of them does."""
    unused = [Counter(other.vehicles) for other in others]
    for change in changes:
        rest, matched = dict(change.vehicles), []
        pairs = zip(others, unused, strict=True)
        for other, available in sorted(pairs, key=lambda pair: _days_apart(change, pair[0])):
            for site in rest:
                if rest[site] * available[site] > 0 and _days_apart(change, other) <= within_days:
                    shared = min(rest[site], available[site], key=abs)
                    rest[site] -= shared
                    available[site] -= shared
                    matched.append((site, other))
        yield replace(change, vehicles=_without_zeros(rest)), matched


def _not_declared(found: list[Change], declared: list[Change], warnings: list[str]) -> list[Change]:
    rests = []
    for rest, matched in _matches(found, declared, _SAME_CHANGE_DAYS):
        rests.append(rest)
        misdated = {
            other.name: (site, other) for site, other in matched if _days_apart(rest, other) > _SAME_DATE_DAYS
        }
        warnings += [words.misdated(other, site, rest.date) for site, other in misdated.values()]
    return rests


def _unexplained(changes: list[Change], others: list[Change]) -> list[Change]:
    return [rest for rest, _ in _matches(changes, others, float("inf"))]


def _remembered(
    config: Config, tables: Tables, last: LastVersion, site_ids: list[str], trusts_log: bool
) -> list[Change]:
    """The last version's changes that nobody has declared, for as long as the log has days before them."""
    first_call = tables.frame("calls", ["received_at"])["received_at"].min()
    first_day = first_call.tz_convert(config.timezone or "UTC").date()
    sources = ("version", "log") if trusts_log else ("version",)
    return [
        replace(change, adopted_posts=change.adopted_posts and _adoption_is_undated(config))
        for change in last.changes
        if change.source in sources and change.date > first_day and set(change.vehicles) <= set(site_ids)
    ]


def _adoption_is_undated(config: Config) -> bool:
    return config.fleet.posts is not None and not any(
        given.adopted_posts for given in config.history.values()
    )


def _edits(
    config: Config,
    attendance: Attendance,
    last: LastVersion,
    current: dict[str, int],
    site_ids: list[str],
    declared: list[Change],
    warnings: list[str],
) -> list[Change]:
    """What was edited in `sites.current` and `fleet.posts` since the last version."""
    day, edits = last.last_day + timedelta(days=1), []
    if _adoption_is_undated(config) and not last.has_posts:
        edits.append(Change("", day, {}, "version", adopted_posts=True))
    difference = Counter(current)
    difference.subtract(last.current)
    vehicles = dict(sorted(_without_zeros(difference).items(), key=lambda pair: pair[1] > 0))
    if not (current and last.current and vehicles):
        return edits
    if gone := [site for site in vehicles if site not in site_ids]:
        warnings.append(words.site_is_gone(gone, last.name))
        return edits
    # The history may have been written a few runs before the sites' file was.
    if any(change.vehicles == vehicles and (day - change.date).days <= _FOUR_WEEKS for change in declared):
        return edits

    def fits_better(first: int, end: int) -> list[float]:
        """By site: how much nearer to what the log shows the new count is than the old."""
        return [
            attendance.misfit(site, last.current.get(site, 0), first, end)
            - attendance.misfit(site, current.get(site, 0), first, end)
            for site in vehicles
        ]

    since, end = attendance.position(day), len(attendance.days)
    is_a_correction = min(fits_better(since - _FOUR_WEEKS, since)) > 0
    if is_a_correction:
        return edits
    if since < end and sum(fits_better(max(since, end - _SAME_DATE_DAYS), end)) < 0:
        day = attendance.days[-1].item() + timedelta(days=1)  # The log ends before it was made.
    return [*edits, Change("", day, vehicles, "version")]


def _netted(changes: list[Change]) -> list[Change]:
    """One for each date and source. An edit that was taken back leaves nothing."""
    netted = []
    for day, source in sorted({(change.date, change.source) for change in changes}):
        same = [change for change in changes if (change.date, change.source) == (day, source)]
        vehicles = Counter[str]()
        for change in same:
            vehicles.update(change.vehicles)
        netted.append(
            Change("", day, _without_zeros(vehicles), source, any(change.adopted_posts for change in same))
        )
    return [change for change in netted if change.vehicles or change.adopted_posts]


def _named(changes: list[Change], taken: set[str]) -> list[Change]:
    named = []
    for change in changes:
        names = (
            f"change_{change.date:%Y_%m_%d}" + (f"_{number}" if number > 1 else "") for number in count(1)
        )
        named.append(replace(change, name=next(name for name in names if name not in taken)))
        taken.add(named[-1].name)
    return named


def _agreeing_with_current(
    attendance: Attendance,
    current: dict[str, int],
    declared: list[Change],
    undeclared: list[Change],
    warnings: list[str],
) -> list[Change]:
    """Those that `sites.current` has taken in. Undoing any other would misplace the vehicles before it too."""
    kept: list[Change] = []
    for change in reversed(undeclared):
        history = History.of([*declared, *kept, change])
        period = history.period_after(change)
        try:
            after = history.counts_by_period(current, history.today, "`sites.current`")[period]
        except InputError:
            after = Counter()
        is_possible = all(after[site] >= gained for site, gained in change.vehicles.items())
        is_from_log = change.source == "log"
        if after and is_possible and not (is_from_log and _is_still_as_before(attendance, change, after)):
            kept.insert(0, change)
        else:
            warnings.append(words.not_in_current(change))
    return kept


def _is_still_as_before(attendance: Attendance, change: Change, counts: Counter[str]) -> bool:
    day = attendance.position(change.date)

    def misfit(site: str, before: int, after: int) -> float:
        earlier = attendance.misfit(site, before, day - _FOUR_WEEKS, day)
        return earlier + attendance.misfit(site, after, day, day + _FOUR_WEEKS)

    changes = change.vehicles.items()
    if_before = sum(misfit(site, counts[site], counts[site] + gained) for site, gained in changes)
    if_after = sum(misfit(site, counts[site] - gained, counts[site]) for site, gained in changes)
    return if_before < if_after


def _not_in_the_log(attendance: Attendance, history: History, current: dict[str, int]) -> Iterator[str]:
    """A warning for each change that a week of log on either side fails to show."""
    counts = history.counts_by_period(current, history.today, "`sites.current`") if current else []
    for change in history.changes:
        day, period = attendance.position(change.date), history.period_after(change)
        if change.source == "log" or not _WEEK <= day <= len(attendance.days) - _WEEK:
            continue
        for site, gained in change.vehicles.items():
            opens_or_closes = bool(counts) and not (counts[period - 1][site] and counts[period][site])
            if not attendance.units_by_day(site).any() or not (attendance.has_units or opens_or_closes):
                continue
            step, error = attendance.step(site, day)
            if (step if gained > 0 else -step) + 2 * error < _LEAST_STEP:
                yield words.not_in_log(change, site)
                break
