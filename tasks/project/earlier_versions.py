"""What a run takes from the versions before it. It imports little, since it may be all that a run needs."""

from collections.abc import Callable
from typing import Any

from ...data.quality import gates
from ...data.store.history import Kind
from ...data.store.layout import Version
from ...data.store.migration import read_history
from ...data.store.verify import damage, require_whole
from .project import Project

_FORCE = ", or go on without it by `emsplan run --force`"


def unchanged_version(project: Project, fingerprint: str, draft: bool) -> Version | None:
    """The latest version, or for a draft also the last draft, if it has these very inputs, config and code."""
    history = read_history(project.store)
    names = [history.latest_name()]
    if draft:
        names += [entry.name for entry in history.kept("draft")[-1:]]
    for name in filter(None, names):
        version = project.store.named(name)
        require_whole(version, history, _FORCE)
        if (manifest := version.manifest())["fingerprint"] == fingerprint:
            if manifest["log"]:
                gates.require_fresh(project.config, manifest["log"]["last_call"])
            return version
    return None


def previous_version(project: Project, force: bool = False) -> Version | None:
    """What the recommendation is compared with: the last ordinary version, or the last that a backfill follows."""
    if (calls := project.config.calls) and (day := calls.as_of):
        return _last(
            project, force, "ordinary", "backfill", suits=lambda log: log and log["last_day"] <= str(day)
        )
    return _last(project, force, "ordinary")


def last_advice(previous: Version | None) -> dict[str, Any] | None:
    if previous is None:
        return None
    rows = previous.tables().arrow("recommendation", ["action", "deployment"]).to_pylist()
    return rows[0] if rows else None


def last_log(project: Project, force: bool = False) -> dict[str, Any] | None:
    """The facts that this run's log is compared with. A backfill is neither compared nor compared with."""
    calls = project.config.calls
    if calls is None or calls.as_of or not project.config.quality.compare_with_last:
        return None
    version = _last(project, force, "ordinary", "partial", suits=bool)
    if version is None:
        return None
    manifest = version.manifest()
    # Format 1 took a log's end from its last row, however stray.
    stale = manifest["format_version"] == 1
    facts = gates.log_facts(version.tables()) if stale else manifest["log"]
    return facts | {"version": version.name, "window_days": manifest["config"]["calls"]["window_days"]}


def _last(
    project: Project, skip_damaged: bool, *kinds: Kind, suits: Callable[[Any], object] = lambda log: True
) -> Version | None:
    """The newest of these kinds whose log, which is None without one, `suits`."""
    history = read_history(project.store)
    for entry in reversed(history.kept(*kinds)):
        version = project.store.named(entry.name)
        has_manifest = not damage(version, history, deep=False)
        if has_manifest and not suits(version.manifest()["log"]):
            continue
        if skip_damaged and damage(version, history):
            continue
        require_whole(version, history, _FORCE)
        return version
    return None
