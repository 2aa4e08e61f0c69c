"""A compliance table's moves in the user's ids: for one transition, or for all the common ones."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...models.arrays import Ints
from ...models.compliance_table.heuristic import vacated
from ...models.redeployment import Moves, all_splits, best_moves, case_count
from ..city.city import City


class Places:
    """Sites, hospitals and zones in one list, with the minutes from each to every site (`inf`: not known)."""

    def __init__(self, city: City) -> None:
        sites, hospitals = len(city.site_ids), len(city.hospital_ids)
        site_site = np.full((sites, sites), np.inf) if city.site_site is None else city.site_site
        hospital_site = (
            np.full((hospitals, sites), np.inf) if city.hospital_site is None else city.hospital_site
        )
        # There is no leg from zones to sites, so the way back from a scene is taken to be as long as the way out.
        self.minutes = np.vstack([site_site, hospital_site, city.site_zone.T])
        self.ids = np.array([*city.site_ids, *city.hospital_ids, *city.zone_ids], dtype=object)
        self.kinds = np.array(["site", "hospital", "zone"], dtype=object).repeat(
            [sites, hospitals, len(city.zone_ids)]
        )

    def of_kind(self, kind: str) -> Ints:
        return np.flatnonzero(self.kinds == kind)

    def find(self, kind: str, ids: list[str]) -> list[int]:
        known = {self.ids[place]: place for place in self.of_kind(kind).tolist()}
        for name in ids:
            if name not in known:
                some = ", ".join(map(repr, list(known)[:15])) + ("..." if len(known) > 15 else "")
                raise InputError(
                    f"there is no {kind} {name!r}. "
                    + (f"Use one of: {some}" if known else f"The project has no {kind}s.")
                )
        return [known[name] for name in ids]

    def columns(self, moves: Moves) -> dict[str, np.ndarray]:
        origins, minutes = moves.origins.ravel(), moves.minutes.ravel()
        return {
            "origin_kind": self.kinds[origins],
            "origin": self.ids[origins],
            "site_id": np.tile(self.ids[moves.sites], len(moves.origins)),
            "minutes": np.where(np.isfinite(minutes), minutes, np.nan),
        }


def redeploy(
    city: City,
    posts: pd.DataFrame,
    *,
    free: int,
    freed: list[str],
    freed_at_scene: list[str],
    dispatched: list[str],
) -> pd.DataFrame:
    """The moves that restore a compliance table, as `origin_kind, origin, site_id, minutes`.

    `free` vehicles wait at the table's posts. Then one comes free at each hospital in `freed` and in each zone
    in `freed_at_scene`, and one leaves each site in `dispatched`. `minutes` is null where no route is known.
    """
    if posts.empty:
        raise InputError(
            "the plan has no compliance table. Choose a solved plan whose model is `compliance_table`."
        )
    places, vehicles = Places(city), int(posts["free_vehicles"].max())
    table = np.zeros((vehicles + 1, len(city.site_ids)), dtype=np.int64)
    np.add.at(
        table, (posts["free_vehicles"].to_numpy(int), places.find("site", posts["site_id"].tolist())), 1
    )
    origins = places.find("hospital", freed) + places.find("zone", freed_at_scene)
    if not 0 <= free <= vehicles:
        raise InputError(f"{free} vehicles cannot be free: the table is for 0 to {vehicles}.")
    if not origins and not dispatched:
        raise InputError("nothing has changed. Name where a vehicle came free, or the site that one left.")
    if free + len(origins) > vehicles:
        raise InputError(
            f"{len(origins)} cannot come free: with {free} of {vehicles} vehicles free, {vehicles - free} are busy."
        )
    waiting = table[free].copy()
    for site in places.find("site", dispatched):
        if not waiting[site]:
            held = ", ".join(np.repeat(city.site_ids, table[free])) or "none"
            raise InputError(
                f"no vehicle is left to dispatch from site {city.site_ids[site]!r}. "
                f"With {free} free, the posts are: {held}."
            )
        waiting[site] -= 1
    target = table[free + len(origins) - len(dispatched)]
    moves = best_moves(places.minutes, waiting, target, np.array([origins], dtype=np.int64))
    return pd.DataFrame(places.columns(moves)).astype(
        {"origin_kind": "str", "origin": "str", "site_id": "str"}
    )


def hospital_move_count(table: Ints, hospitals: int, freed: int) -> int:
    """The moves in all transitions in which this many vehicles come free at hospitals."""
    return case_count(hospitals, freed) * int(np.maximum(table[freed:] - table[:-freed], 0).sum())


def scene_move_count(table: Ints, zones: int) -> int:
    return zones * int((1 + vacated(table)).sum())


def move_rows(places: Places, table: Ints, max_freed: int, *, scenes: bool) -> pd.DataFrame:
    """Rows of `redeployment_moves`."""
    parts: dict[str, list[np.ndarray]] = {}
    for before, after, event, cases, moves in _transitions(places, table, max_freed, scenes):
        size = moves.origins.size
        columns = {
            "free_before": np.full(size, before),
            "free_after": np.full(size, after),
            "event": np.array([event], dtype=object).repeat(size),
            "places": cases.repeat(len(moves.sites)),
        }
        for name, values in (columns | places.columns(moves)).items():
            parts.setdefault(name, []).append(values)
    return pd.DataFrame({name: np.concatenate(values) for name, values in parts.items()})


def _transitions(
    places: Places, table: Ints, max_freed: int, scenes: bool
) -> Iterator[tuple[int, int, str, np.ndarray, Moves]]:
    def labels(cases: Ints) -> np.ndarray:
        return np.array(
            [json.dumps(ids, ensure_ascii=False) for ids in places.ids[cases].tolist()], dtype=object
        )

    hospitals = places.of_kind("hospital")
    events = [
        ("freed_at_hospital", hospitals[all_splits(len(hospitals), n)[0]]) for n in range(1, max_freed + 1)
    ]
    if scenes:
        events.append(("freed_at_scene", places.of_kind("zone")[:, None]))
    for event, freed in events:
        cases = labels(freed)
        for before, after in enumerate(range(freed.shape[1], len(table))):
            yield before, after, event, cases, best_moves(places.minutes, table[before], table[after], freed)
    nobody, sites = np.empty((1, 0), dtype=np.int64), places.of_kind("site")
    cases = labels(sites[:, None])
    for before, row in enumerate(table):
        for site in np.flatnonzero(row):
            moves = best_moves(places.minutes, row - (sites == site), table[before - 1], nobody)
            yield before, before - 1, "dispatched", cases[[site]], moves
