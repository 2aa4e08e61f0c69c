"""What changed between two versions."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..config.project import Config
from ..display import shortened
from .layout import Version
from .query import Rows, query

COLUMNS = ["section", "item", "change", "before", "after"]
Change = tuple[str, str, str, Any, Any]

_ESTIMATES = "SELECT name, value FROM estimates ORDER BY ALL"
_STATIONS = """
    SELECT s.plan, s.site_id || CASE WHEN s.level = 'any' THEN '' ELSE ' (' || s.level || ')' END,
           coalesce(s.vehicles, d.vehicles)
    FROM (FROM plan_stations UNION ALL BY NAME FROM deployments WHERE plan = 'baseline') s
    LEFT JOIN deployments d USING (plan, site_id, level) ORDER BY ALL
"""
_POSTS = """
    SELECT plan || ': ' || free_vehicles || ' free', string_agg(site_id, ', ' ORDER BY site_id)
    FROM compliance_table GROUP BY plan, free_vehicles ORDER BY plan, free_vehicles
"""
_ADVISED = "SELECT 'vehicles at ' || site_id, vehicles FROM recommended_stations ORDER BY ALL"
_FIGURES = {
    "plans": "SELECT plan, model, status, objective FROM plans",
    "advice": "SELECT 'recommendation' AS plan, action, advice, moves, gain FROM recommendation",
    "scores": "SELECT plan, vehicles, mean_response_min, p90_response_min, within_standard FROM plan_scores",
}


def diff(before: Version, after: Version) -> Rows:
    """Causes first (inputs, config, software), then effects."""
    manifests = before.manifest(), after.manifest()

    def both(sql: str) -> list[dict[str, Any]]:
        return [dict(query(version, sql).values) for version in (before, after)]

    changes = [
        *_compare("inputs", *(_inputs(*pair) for pair in (manifests, manifests[::-1]))),
        *_compare("config", *map(settings_of, manifests)),
        *_compare("software", *({**m["libraries"], "code": m["code"][:12]} for m in manifests)),
        *_compare("rows", *map(_row_counts, manifests)),
        *_compare("estimates", *both(_ESTIMATES)),
        *_compare("plans", _figures(before, "plans"), _figures(after, "plans")),
        *_station_changes(_stations(before), _stations(after)),
        *_compare("posts", *both(_POSTS)),
        *_compare("scores", _figures(before, "scores"), _figures(after, "scores")),
        *_compare("advice", _figures(before, "advice"), _figures(after, "advice")),
        *_compare("advice", *both(_ADVISED)),
    ]
    return Rows(COLUMNS, list(changes))


def for_reading(changes: Rows) -> list[tuple[Any, ...]]:
    """Cut to fit a terminal. Of a compliance table's posts, only those that differ are listed."""
    rows = []
    for section, item, change, *values in changes.values:
        if section == "posts" and change == "changed":
            old, new = (Counter(value.split(", ")) for value in values)
            change, values = "swapped", [", ".join(only.elements()) for only in (old - new, new - old)]
        cut = (
            shortened(str(value), 29) if isinstance(value, str | list | dict) else value for value in values
        )
        rows.append((section, shortened(item, 38), change, *cut))
    return rows


def _compare(section: str, before: dict[str, Any], after: dict[str, Any]) -> Iterator[Change]:
    for item in before | after:
        old, new = before.get(item), after.get(item)
        same = old == new
        if isinstance(old, float) and isinstance(new, float):
            same = abs(old - new) <= 1e-9 * abs(old)
        if not same:
            yield section, item, "added" if old is None else "removed" if new is None else "changed", old, new


def comparable_inputs(manifest: dict[str, Any], other: dict[str, Any]) -> list[dict[str, Any]]:
    """Format 1 hashed a Shapefile's parts as one. Across formats, one of the same size is taken as the same."""

    def shapefile(file: dict[str, Any]) -> str | None:
        stem, _, suffix = file["source_file"].rpartition(".")
        return stem if suffix.lower() in ("shp", "shx", "dbf", "prj", "cpg") else None

    def size(of: dict[str, Any], stem: str | None) -> int:
        return sum(file["size_bytes"] for file in of["inputs"] if shapefile(file) == stem)

    if (manifest["format_version"] == 1) == (other["format_version"] == 1):
        return manifest["inputs"]
    inputs = manifest["inputs"]
    return [f for f in inputs if not (stem := shapefile(f)) or size(manifest, stem) != size(other, stem)]


def _inputs(manifest: dict[str, Any], other: dict[str, Any]) -> dict[str, str]:
    def described(file: dict[str, Any]) -> str:
        rows = "" if file["rows_read"] is None else f", {file['rows_read']} rows"
        return f"sha256 {file['sha256'][:12]}{rows}"

    files = comparable_inputs(manifest, other)
    return {f"{file['input']}: {file['source_file']}": described(file) for file in files}


def _row_counts(manifest: dict[str, Any]) -> dict[str, int]:
    names = ("zones", "sites", "hospitals", "calls", "responses", "quarantine")
    return {name: manifest["tables"][name]["rows"] for name in names}


def settings_of(manifest: dict[str, Any]) -> dict[str, Any]:
    """With today's defaults, so that a key which an earlier release lacked is no change."""
    try:
        return _flattened(Config.model_validate(manifest["config"]).model_dump(mode="json"))
    except ValueError:
        return _flattened(manifest["config"])


def _flattened(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        elif value != []:
            flat[prefix + key] = value
    return flat


def _figures(version: Version, section: str) -> dict[str, Any]:
    records = query(version, _FIGURES[section]).records()
    return {
        f"{row['plan']}: {name}": value for row in records for name, value in row.items() if name != "plan"
    }


def _stations(version: Version) -> dict[str, dict[str, int | None]]:
    plans: dict[str, dict[str, int | None]] = {
        plan: {} for (plan,) in query(version, "SELECT plan FROM plans").values
    }
    for plan, site, vehicles in query(version, _STATIONS).values:
        plans.setdefault(plan, {})[site] = vehicles
    return plans


def _station_changes(before: dict[str, dict[str, Any]], after: dict[str, dict[str, Any]]) -> Iterator[Change]:
    for plan in (plan for plan in after if plan in before):
        old, new = before[plan], after[plan]
        for site in sorted(old.keys() | new.keys()):
            if site not in old or site not in new:
                change = "opened" if site in new else "closed"
                yield "stations", f"{plan}: {site}", change, old.get(site), new.get(site)
            elif old[site] != new[site]:
                yield "vehicles", f"{plan}: {site}", "changed", old[site], new[site]
        if moved := vehicles_moved(old, new):
            yield "vehicles", plan, "moved", None, moved


def vehicles_moved(before: dict[str, Any], after: dict[str, Any]) -> int:
    """Vehicles that change station, not counting those added to the fleet or taken from it."""
    gains = [(after.get(site) or 0) - (before.get(site) or 0) for site in before | after]
    return min(sum(gain for gain in gains if gain > 0), -sum(gain for gain in gains if gain < 0))
