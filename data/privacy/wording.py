"""Text without the ids, points and values of the log that would give a call away."""

import re
from collections.abc import Collection, Mapping
from typing import get_args

import pyarrow as pa

from ..config.calls import Doubt

LEFT_OUT = "…"
_OWN_WORDS = {*get_args(Doubt), "", "mdy", "dmy", "ymd", "not recorded", "UTC"}
_POINT = r"(?<=\[)-?\d+\.\d+, -?\d+\.\d+(?=\])|(?<=\blon |\blat )-?\d+\.\d+|(?<=\b[xy]=)-?\d+(?:\.\d+)?"
_SHORTEST_TELLING = 4


def renamed(table: pa.Table, names: Mapping[str, str]) -> pa.Table:
    """With each of these ids replaced, wherever it stands in a cell."""
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w-])(?:{longest_first})(?![\w-])")
    for place, column in enumerate(table.columns):
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            encoded = column.combine_chunks().dictionary_encode()
            texts = [pattern.sub(lambda id: names[id[0]], text) for text in encoded.dictionary.to_pylist()]
            table = table.set_column(
                place, table.field(place), pa.array(texts, column.type).take(encoded.indices)
            )
    return table


def without_points_or(message: str, rare: Collection[str]) -> str:
    """`rare` are the log's values that few calls have. A short one is known only by its quotes."""
    message = re.sub(_POINT, LEFT_OUT, message)
    for value in sorted((value for value in rare if value[:60] in message), key=len, reverse=True):
        message = message.replace(f'"{value[:60]}"', f'"{LEFT_OUT}"')
        if len(value) >= _SHORTEST_TELLING:
            message = re.sub(rf"(?<![\w-]){re.escape(value)}(?![\w-])", LEFT_OUT, message)
    return message


def quoting_only(message: str, harmless: Collection[str]) -> str:
    """Whatever else stands in quotes came from a cell, unless it is a column's name."""

    def shown(quote: re.Match[str]) -> str:
        known = quote[1] or quote[2] in harmless or quote[2] in _OWN_WORDS
        return quote[0] if known else f'"{LEFT_OUT}"'

    return re.sub(r'(column )?"(.*?)"(?=[\s.,;:)\]]|$)', shown, message)
