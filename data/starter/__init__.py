"""`emsplan init`: a commented config, guessed from the files."""

from pathlib import Path

from ..errors import InputError
from ..readers.values.cells import listing
from ..schema.network import LEGS
from .discovery import discover, with_parts
from .draft import Draft
from .log import LogFacts, write_log
from .places import write_places
from .sample import path_from
from .timezone import write_timezone

__all__ = ["write_config"]

_LEAST_DAYS_FOR_HOLDOUT = 14  # A judgement.


def write_config(
    folder: Path,
    *,
    calls: Path | None = None,
    zones: Path | None = None,
    roads: Path | None = None,
    sites: Path | None = None,
    hospitals: Path | None = None,
) -> list[str]:
    """Write `emsplan.toml` into the folder, and return what is unsure in it.

    With no file named, the likely ones in the folder are used.
    """
    target = folder / "emsplan.toml"
    if target.exists():
        raise InputError(f"{target} already exists, and init never overwrites it. Edit it, or move it away.")
    given = {"calls": calls, "zones": zones, "roads": roads, "sites": sites, "hospitals": hospitals}
    found = {kind: [with_parts(path)] for kind, path in given.items() if path} or discover(folder)
    if roads and not roads.is_file():
        raise InputError(f"--roads: there is no file {roads}.")
    if not found.keys() & {"calls", "zones"}:
        raise InputError(
            f"A project needs a call log or zones, and none was named or found in {folder}. Give --calls or --zones."
        )
    draft = _draft(folder, found)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as stream:
            stream.write(draft.text())
    except OSError as error:
        raise InputError(f"{target} cannot be written ({error.strerror}). Choose another folder.") from None
    return draft.doubts


def _draft(folder: Path, found: dict[str, list[Path]]) -> Draft:
    files = {kind: paths[0] for kind, paths in found.items()}
    places, body = Draft(), Draft()
    kinds = [kind for kind in ("zone", "site", "hospital") if f"{kind}s" in files]
    population = files.get("population")
    read = {kind: write_places(places, kind, files[f"{kind}s"], folder, population) for kind in kinds}
    ids = {kind: names for kind, (names, _) in read.items()}
    log = write_log(body, files["calls"], folder, ids) if "calls" in files else None
    if "zones" not in files and log and log.points:
        body.section("zones", "With no `path`, the zones are square cells laid over the calls.")
        body.offer("grid_m", 1000)
    body = Draft(body.lines + places.lines, body.doubts + places.doubts)
    if "matrices" not in found and not (log and log.by_code and "zones" not in files):
        _offer_openstreetmap(body, files)
    _write_travel(body, folder, found, needs_matrix=bool(log and log.by_code and "zones" not in files))
    _write_figures(body, log)
    _write_plans(body, log, has_hospitals="hospitals" in files)

    head = Draft()
    head.comment("Written by `emsplan init`. Settle each line marked CHECK, then run `emsplan check`.")
    head.set("name", folder.resolve().name or "emsplan")
    if log:
        write_timezone(
            head, log.points or next((points for _, points in read.values() if points), None), log.received
        )
    for kind in ("calls", "zones", "roads", "sites", "hospitals"):
        if others := [path_from(folder, path) for path in found.get(kind, [])[1:]]:
            head.doubt(f"{kind}.path", f"also found, and not used as {kind}: {listing(others)}.")
    if unreadable := [path_from(folder, path) for path in found.get("unreadable", [])]:
        head.doubt("files", f"could not read {listing(unreadable)}. Name one, as with --calls, to see why.")
    return Draft(head.lines + body.lines, head.doubts + body.doubts)


def _offer_openstreetmap(draft: Draft, files: dict[str, Path]) -> None:
    missing = [kind for kind in ("sites", "hospitals") if kind not in files]
    if not missing and "roads" in files:
        return
    draft.section("area", "Name the service area, and what is taken from OpenStreetMap will cover it.")
    draft.offer("place", "City, Country")
    if "sites" in missing:
        note = 'With no sites, candidates are generated. Or take OpenStreetMap\'s: "ambulance", "fire" or "police".'
        draft.section("sites", note)
        draft.offer("osm", "ambulance")
    if "hospitals" in missing:
        draft.section("hospitals", "Take the hospitals from OpenStreetMap.")
        draft.offer("osm", True)


def _write_travel(draft: Draft, folder: Path, found: dict[str, list[Path]], needs_matrix: bool) -> None:
    matrices = {leg: path for path in found.get("matrices", []) for leg in LEGS if leg in path.name.lower()}
    if "roads" in found and not needs_matrix:
        draft.section("roads")
        draft.set("path", path_from(folder, found["roads"][0]))
    elif matrices:
        draft.section("travel")
        for leg, path in matrices.items():
            draft.set(leg, path_from(folder, path))
    elif needs_matrix:
        draft.section("travel")
        doubt = "zone codes cannot be routed. Give [zones] with boundaries, or a table of origin,destination,minutes."
        draft.offer("site_zone", "site_zone.csv", doubt)
    else:
        draft.section("roads")
        draft.offer("path", "city.osm.pbf", "with no file, the roads are downloaded from OpenStreetMap.")
        draft.section("travel", "Or do without roads, and drive in straight lines.", active=False)
        draft.offer("straight_line_kph", 30)


def _write_figures(draft: Draft, log: LogFacts | None) -> None:
    draft.section("fleet")
    if log and "unit_id" in log.columns:
        draft.comment("The vehicles on duty are taken from the log, hour by hour, unless you set a number.")
        draft.offer("vehicles", 10)
    else:
        draft.offer("vehicles", 10, "how many vehicles are on duty at once? Every result depends on it.")
    draft.section("standards")
    draft.comment("Target minutes from the call to the arrival.")
    draft.set("response_min", 10)
    if log is None or "available" not in log.columns:
        draft.section("estimates")
        if log is None:
            draft.offer("calls_per_hour", 5, "with no log, give the whole area's mean calls an hour.")
        draft.offer("service_min", 60, "give the mean minutes from dispatch until a vehicle is free again.")
    if log and "on_scene" in log.columns and log.days >= _LEAST_DAYS_FOR_HOLDOUT:
        draft.section(
            "evaluate", "The last days are kept back, to test the plans on calls that they have not seen."
        )
        draft.set("holdout_days", min(log.days // 4, 28))


def _write_plans(draft: Draft, log: LogFacts | None, has_hospitals: bool) -> None:
    has_units = bool(log and "unit_id" in log.columns)
    plans = (
        ("best", "search", True, "Which deployment does best in simulation?"),
        ("coverage", "mclp", True, "Which stations reach the most demand in time?"),
        ("bases", "p_median", True, "Which stations give the shortest drives?"),
        (
            "allocation",
            "group_allocation",
            has_units,
            "How many vehicles at each base, if calls may need several?",
        ),
        ("posts", "compliance_table", True, "Where should the free vehicles wait?"),
        ("fleet", "fleet_sizing", has_hospitals, "Which is the cheapest fleet that keeps the standards?"),
        (
            "tiers",
            "hierarchical",
            False,
            "Where should basic and advanced stations be? Set calls.advanced first.",
        ),
        ("tradeoff", "robust_coverage", False, "What does more coverage cost? Best with the sites' costs."),
    )
    for name, model, suits, question in plans:
        draft.section(f"plans.{name}", question, active=suits)
        write = draft.set if suits else draft.offer
        write("model", model)
        if model == "group_allocation":
            write("sites_from", "bases")
