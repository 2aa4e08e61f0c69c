"""What changed between two versions and why, in a few short sentences."""

import json
from collections.abc import Iterator
from typing import Any

from ..display import number, shortened
from ..parquet import Tables
from ..text import some_of
from .diff import comparable_inputs, settings_of
from .layout import Version

_FIGURES = {
    "calls_per_hour": "calls an hour",
    "service_min": "minutes of service",
    "delay_min": "minutes of delay",
    "travel_factor": "the travel factor",
}
_NOTABLE, _MOST_NAMED = 0.02, 3


def changes_since(previous: Version, manifest: dict[str, Any], tables: Tables) -> list[str]:
    """The advice first, then what lies behind it. The later version need not be published yet."""
    before, old = previous.manifest(), previous.tables()
    causes = [*_inputs(before, manifest), *_settings(before, manifest)]
    if before["code"] != manifest["code"]:
        causes.append("emsplan or one of its libraries changed.")
    return [
        *_advice(old, previous.name, tables, manifest),
        *(causes or ["Inputs, settings and software are the same."]),
        *_estimates(old, tables),
        *_stations(old, tables),
    ]


def _advice(old: Tables, old_name: str, new: Tables, manifest: dict[str, Any]) -> Iterator[str]:
    follows = manifest.get("previous") == old_name
    was, now = (next(iter(tables.arrow("recommendation").to_pylist()), None) for tables in (old, new))
    if now is None:
        yield from [f"{manifest['version']} has no advice. {old_name}'s was: {was['advice']}"] if was else []
    elif was is None:
        yield f"{old_name} had no advice. Now: {now['advice']}"
    elif not (now["changed"] if follows else _decision(was) != _decision(now)):
        yield f"The advice stands: {now['advice']}"
    else:
        opening = "This draft's advice is" if manifest.get("kind") == "draft" else "The advice changed to"
        yield f"{opening}: {now['advice']}"
        yield f"In {old_name} it was: {was['advice']}"
        yield from [now["reason"]] * follows


def _decision(advice: dict[str, Any]) -> tuple[str, Any]:
    return advice["action"], json.loads(advice["deployment"])["layout"] if advice[
        "action"
    ] == "change" else None


def _inputs(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    old, new = (
        {(file["input"], file["source_file"]): file["sha256"] for file in comparable_inputs(*pair)}
        for pair in ((before, after), (after, before))
    )
    by_input: dict[str, dict[str, list[str]]] = {}
    for key in old | new:
        if old.get(key) != new.get(key):
            change = "added" if key not in old else "removed" if key not in new else "changed"
            by_input.setdefault(key[0], {}).setdefault(change, []).append(shortened(key[1], 40))
    for name, changes in by_input.items():
        listed = "; ".join(f"{some_of(files, 2)} {change}" for change, files in changes.items())
        was, now = (m["tables"].get(name, {}).get("rows") for m in (before, after))
        yield f"Input {name}: {listed}" + (
            f" ({was:,} {name}, now {now:,})." if was != now and was and now else "."
        )


def _settings(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    def shown(value: Any) -> str:
        return "unset" if value is None else shortened(str(value), 30)

    old, new = settings_of(before), settings_of(after)
    plans = [set(m["config"]["plans"]) for m in (before, after)]
    for word, names in (("added", plans[1] - plans[0]), ("removed", plans[0] - plans[1])):
        if names:
            yield f"Plans {word}: {some_of(sorted(names), _MOST_NAMED)}."
    told = tuple(f"plans.{name}." for name in plans[0] ^ plans[1])
    keys = [key for key in old | new if old.get(key) != new.get(key) and not key.startswith(told)]
    for key in keys[:_MOST_NAMED]:
        yield f"Setting `{key}` went from {shown(old.get(key))} to {shown(new.get(key))}."
    if rest := keys[_MOST_NAMED:]:
        yield f"Other settings changed: {some_of(rest, 2)}."


def _estimates(old: Tables, new: Tables) -> Iterator[str]:
    was, now = (tables.frame("estimates").set_index("name")["value"] for tables in (old, new))
    moved = [
        f"{words} from {number(was[name], 3)} to {number(now[name], 3)}"
        for name, words in _FIGURES.items()
        if name in was and name in now and abs(now[name] - was[name]) > _NOTABLE * abs(was[name])
    ]
    if moved:
        yield f"Estimates moved: {'; '.join(moved)}."
    was, now = (tables.frame("demand_rates").set_index("zone_id")["calls_per_hour"] for tables in (old, new))
    if was.sum() and now.sum():
        shift = (now / now.sum()).sub(was / was.sum(), fill_value=0).abs().sum() / 2
        yield from [f"{shift:.0%} of the demand has shifted to other zones."] * bool(shift > _NOTABLE)


def _stations(old: Tables, new: Tables) -> Iterator[str]:
    was, now = (
        tables.frame("plan_stations").groupby("plan", sort=False)["site_id"].agg(set) for tables in (old, new)
    )
    plans = [plan for plan in now.index if plan in was.index and was[plan] != now[plan]]
    for plan in plans[:2]:
        parts = (("opens", now[plan] - was[plan]), ("closes", was[plan] - now[plan]))
        yield f"Plan {plan} {' and '.join(f'{verb} {some_of(sorted(sites), 2)}' for verb, sites in parts if sites)}."
    if plans[2:]:
        yield f"Stations also changed in {some_of(plans[2:], _MOST_NAMED)}."
