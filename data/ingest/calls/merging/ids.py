"""Which rows are of one call. An id may be missing, stand for none, or have been used before."""

import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....config.calls import MOMENTS
from ....database import connect
from ....geometry import on_sphere
from ....readers.values.cells import flags, listing, loose_id
from ....readers.values.times import HOUR, MINUTE, SECOND
from ..faults import Doubts
from ..rows import Rows, as_times

LATER = list(MOMENTS[1:])
SAME_CALL_WITHIN = 6 * HOUR  # A judgement, as are the next two.
"""Rows with one id, received further apart than this, are different calls: some systems restart their ids."""
_NO_NUMBER = r"^(0+|-\d{1,4}|9{3,}|\D+)$"
_ELSEWHERE = ((1_000, 5 * MINUTE), (5_000, 0))
"""Metres and time apart past which two rows cannot be two callers at one scene."""
_IN_ANOTHER_ZONE = 30 * MINUTE


def find_calls(rows: Rows, doubts: Doubts) -> pd.DataFrame:
    """Give each call its own id. Returns the rows that may share theirs, with a number for each `call`."""
    anonymous = flags(rows.call_id.is_null()) & rows.kept
    _make_up_ids(rows, np.flatnonzero(anonymous))
    shared = _sharing_an_id(rows)
    if shared.empty:
        return shared
    if "placeholders" not in doubts.accepted and len(unnumbered := _unnumbered(rows, shared)):
        values = listing(pc.unique(rows.ids(unnumbered)).to_pylist())
        doubts.warn(
            "placeholders",
            f"{len(unnumbered):,} rows at many times and places have the call id {values}, which was taken for no "
            "id. List it in calls.missing.",
        )
        anonymous[unnumbered] = True
        _make_up_ids(rows, unnumbered)
        shared = _sharing_an_id(rows)
    # With no ids at all, like rows in one file are separate calls, and pair off with another file's.
    unknown = shared[anonymous[shared.index] & (shared["unit"] == 0)]
    shared["twin"] = unknown.groupby(["id", "file"]).cumcount().reindex(shared.index, fill_value=0)
    shared["reuse"], elsewhere = _uses(shared, by_place="reused_ids" not in doubts.accepted)
    shared["call"] = shared.groupby(["id", "reuse", "twin"], sort=False).ngroup()
    if reused := shared.loc[shared["reuse"] > 0, "call"].nunique():
        doubts.warn(
            "reused_ids",
            f"{reused:,} calls reuse the id of a call at least 6 hours earlier"
            f"{' or at another place' * elsewhere}. They are separate, with `@` and the time added.",
        )
    _rename(rows, shared)
    return shared


def _make_up_ids(rows: Rows, chosen: np.ndarray) -> None:
    """From the row's own time and place, to about a metre, so that every export gives a call the same id."""
    lon, lat, codes = rows.lon[chosen], rows.lat[chosen], rows.labels["code"]
    east, north = (np.rint(np.nan_to_num(axis + 180) * 1e5).astype(np.uint64) for axis in (lon, lat))
    marks = (east << np.uint64(32) | north) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    of_code = np.array(
        [zlib.crc32(loose_id(code or "").encode()) for code in codes.names.to_pylist()], np.uint64
    )
    parts = (rows.times[0, chosen] // SECOND, np.where(np.isnan(lon), of_code[codes.codes[chosen]], marks))
    rows.rename(
        chosen, pc.binary_join_element_wise(*(pa.array(part).cast(pa.string()) for part in parts), "-")
    )


def _sharing_an_id(rows: Rows) -> pd.DataFrame:
    """Most calls have one row, and are passed over by their hashes."""
    try:
        rows.call_id[:100].cast(pa.int64())  # to fail over a whole column is slow
        hashes = rows.call_id.cast(pa.int64()).fill_null(0).to_numpy()
    except pa.ArrowInvalid:
        with connect() as database:
            database.register("ids", pa.table({"id": rows.call_id}))
            hashes = database.sql("SELECT hash(ltrim(id, '0')) AS key FROM ids").fetchnumpy()["key"]
    kept = rows.kept
    ordered = np.sort(hashes[kept])
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    return rows.frame(np.flatnonzero(flags(pc.is_in(pa.array(hashes), pa.array(repeated))) & kept))


def _unnumbered(rows: Rows, shared: pd.DataFrame) -> np.ndarray:
    """Rows whose id looks like none, or is far commoner than the rest, and comes at several times and places."""
    sizes = np.bincount(shared["id"])
    usual = rows.kept.sum() / (rows.kept.sum() - len(shared) + np.count_nonzero(sizes))
    shared = shared.assign(odd=flags(pc.match_substring_regex(rows.ids(shared.index), _NO_NUMBER)))
    suspects = shared[shared["odd"] | (sizes[shared["id"]] >= 10 * usual)]
    by_id = suspects.groupby("id")
    times, span = by_id["received"].transform("nunique"), by_id["received"].transform(np.ptp)
    places = np.maximum(by_id["lon"].transform("nunique"), by_id["zone_id"].transform("nunique"))
    plainly = suspects["odd"] & (times > 1) & ((places > 1) | (span > SAME_CALL_WITHIN))
    return suspects.index[plainly | ((times >= 10 * usual) & (span > SAME_CALL_WITHIN))].to_numpy()


def _uses(shared: pd.DataFrame, by_place: bool) -> tuple[pd.Series, bool]:
    """How many calls had each row's id before its own, and whether any was told apart only by its place."""
    varied = shared[shared["received"] != shared.groupby("id")["received"].transform("first")]
    frame = shared[shared["id"].isin(varied["id"])].copy()
    # The rows of one dispatch are of one call, whatever their callers said.
    frame["started"] = frame[LATER].min(axis=1)
    earliest = frame.groupby(["id", "unit", "started"])["received"].transform("min")
    frame["anchor"] = earliest.fillna(frame["received"])
    frame = frame.sort_values(["id", "anchor", "received"])
    points = on_sphere(frame["lon"].to_numpy(), frame["lat"].to_numpy())
    metres = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    gap = frame.groupby("id")["anchor"].diff()
    elsewhere = np.isnan(metres) & (frame["zone_id"].diff() != 0) & (gap > _IN_ANOTHER_ZONE)
    for least_m, least_gap in _ELSEWHERE:
        elsewhere |= (metres > least_m) & (gap > least_gap)
    elsewhere &= by_place & (gap <= SAME_CALL_WITHIN)
    uses = ((gap > SAME_CALL_WITHIN) | elsewhere).groupby(frame["id"]).cumsum()
    return uses.reindex(shared.index, fill_value=0), bool(elsewhere.any())


def _rename(rows: Rows, shared: pd.DataFrame) -> None:
    """A call takes the first of its id's spellings, with what tells it from others of that id."""
    ids = pd.Series(rows.ids(shared.index), shared.index, "str")
    lengths = ids.str.len()
    is_shorter = lengths != lengths.groupby(shared["call"]).transform("max")
    altered = (shared["twin"] + shared["reuse"] > 0) | is_shorter
    shared = shared[shared["call"].isin(shared.loc[altered, "call"])]
    longest = lengths[shared.index].groupby(shared["call"]).transform("idxmax")
    names = pd.Series(ids[longest].array, shared.index)
    names += ("-" + (shared["twin"] + 1).astype("str")).where(shared["twin"] > 0, "")
    seconds = as_times(shared.groupby("call")["received"].transform("min")) // SECOND
    names += ("@" + pd.Series(seconds, shared.index).astype("str")).where(shared["reuse"] > 0, "")
    rows.rename(shared.index.to_numpy(), pa.chunked_array(names).combine_chunks())
