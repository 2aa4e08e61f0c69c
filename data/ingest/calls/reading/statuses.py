"""Which time each row gives, in a log with a row for each change of status."""

import json
import re
from collections import Counter

import numpy as np
import pyarrow as pa

from ....config.calls import MOMENTS, Calls
from ....readers.filters import matching_values
from ....readers.formats.header import squash
from ....readers.formats.source import Batch
from ....readers.names import named
from ....readers.table import Table
from ....readers.values.cells import as_text, listing

IGNORED = -1
# A value goes to the first moment that it matches: "en route to hospital" is not a start for the scene.
_WORDS = {
    "available": r"avail|inservice|free|clear|quarters|^(av|avl|clr|cl|aiq|aor|iq)$",
    "at_hospital": r"(at|arr[a-z]*)(hosp|dest)|transportcomplete|^(ah|hosp|hospital|tc|ad)$",
    "left_scene": r"transport|(left|leav|depart)|to(hosp|dest)|^(tr|tx|trn|trans)$",
    "on_scene": r"scene|arriv|onsite|^(os|ar|arr|ons|onscn)$",
    "en_route": r"route|responding|mobile|^(er|en|enr|enrt)$",
    "dispatched": r"dispatch|assign|alert|notif|^(dp|ds|di|dsp|disp)$",
    "received": r"receiv|creat|enter|^(new|open|opened|call|rcv|rcvd|rec)$",
}


class StatusReader:
    def __init__(self, options: Calls) -> None:
        self.listed = options.statuses
        self.unlisted: Counter[str] = Counter()

    def read(self, cells: pa.Array) -> np.ndarray:
        """Each row's place in `MOMENTS`, or `IGNORED`."""
        encoded = as_text(cells).fill_null("").dictionary_encode()
        texts, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        own_names = {squash(name): moment for moment, name in enumerate(MOMENTS) if name not in self.listed}
        meanings = [own_names.get(squash(text)) for text in texts]
        for name, values in reversed(self.listed.items()):
            for value in values:
                for place in np.flatnonzero(matching_values(value, texts, "calls.statuses")):
                    meanings[place] = MOMENTS.index(name) if name in MOMENTS else IGNORED
        for text, meaning, count in zip(texts, meanings, np.bincount(codes).tolist(), strict=True):
            if meaning is None:
                self.unlisted[text] += count
        return np.array([IGNORED if meaning is None else meaning for meaning in meanings], np.int8)[codes]


def guess_statuses(table: Table, batch: Batch) -> tuple[int, dict[str, list[str]]] | None:
    """The column whose values read as the steps of a response, if one does, and its values by moment."""
    for column, cells in batch.cells.items() if len(batch) >= 20 else ():
        counts = as_text(cells).drop_null().value_counts()
        if column == table.source.geometry or len(counts) > 60:
            continue
        values: dict[str, list[str]] = {}
        rows: Counter[str] = Counter()
        for text, count in zip(*(field.to_pylist() for field in counts.flatten()), strict=True):
            meanings = (name for name, words in _WORDS.items() if re.search(words, squash(text)))
            if moment := next(meanings, None):
                values.setdefault(moment, []).append(text)
                rows[moment] += count
        if sum(count >= len(batch) / 12 for count in rows.values()) >= 3:
            return column, {moment: values[moment] for moment in MOMENTS if moment in values}
    return None


def refuse_status_rows(table: Table, filtered: set[int]) -> None:
    """For a file read with no time but the call's, and not filtered by its status."""
    columns = [
        n for n in named(table.columns, r".*\b(status|state|event|action|activity)\b.*") if n not in filtered
    ]
    batch = next(table.source.read(sorted(columns)), None) if columns else None
    if batch and (guess := guess_statuses(table, batch)):
        name, statuses = table.columns[guess[0]], guess[1]
        keys = ", ".join(
            f"{moment} = {json.dumps(values, ensure_ascii=False)}" for moment, values in statuses.items()
        )
        raise table.error(
            f"its rows are changes of status, not units sent. Set calls.columns.status = {listing([name])} and "
            f'calls.statuses = {{ {keys} }}. If they are not, add "status_rows" to calls.accept.'
        )
