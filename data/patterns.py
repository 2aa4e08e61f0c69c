"""Users' regular expressions, with a limit on their cost: a few characters can backtrack for years."""

import math
import re
import time
from collections.abc import Sequence

import regex

from .errors import InputError

_BASE_S, _PER_TEXT_S = 2.0, 1e-4
_MOST_REPEATS = 100_000


def search_each(pattern: str, texts: Sequence[str], key: str) -> list[bool]:
    """Whether each text holds a match, whatever the case. `key` is where the config gives the pattern."""
    too_costly = InputError(
        f'{key}: the pattern "re:{pattern}" takes too long to match. Avoid a repeat within a repeat, as in '
        '"(a+)+", or list the values, with * for any text.'
    )
    # Counted repeats are unrolled when the pattern is compiled, which has no time limit.
    of_groups = math.prod(int(count) or 1 for count in re.findall(r"\)\{(\d+)", pattern))
    if of_groups * max(map(int, re.findall(r"[^)]\{(\d+)", pattern)), default=1) > _MOST_REPEATS:
        raise too_costly
    compiled, found = regex.compile(pattern, regex.IGNORECASE), []
    deadline = time.thread_time() + _BASE_S + _PER_TEXT_S * len(texts)
    try:
        for text in texts:
            found.append(bool(compiled.search(text, timeout=_BASE_S)))
            if time.thread_time() > deadline:
                raise too_costly
    except TimeoutError:
        raise too_costly from None
    return found
