"""Checks settings against a section, and words what is wrong for the person who wrote them."""

import typing
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..errors import InputError
from ..text import suggest
from ..urls import redact

S = TypeVar("S", bound=BaseModel)


def validate(
    section: type[S], settings: dict[str, Any], prefix: Sequence[str] = (), also: Iterable[str] = ()
) -> S:
    """`prefix` is where the section stands in the file; `also` names its keys that are read elsewhere."""
    try:
        parsed = section.model_validate(settings)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for problem in error.errors():
            keys = _keys(settings, problem["loc"], problem["type"] == "missing")
            problems.setdefault(".".join([*prefix, *keys]), _describe(section, problem, list(also)))
        listed = (f"`{key}` {text}" if key else text for key, text in problems.items())
        raise InputError(" ".join(listed)) from None
    _refuse_flags_as_numbers(settings, parsed.model_dump(), list(prefix))
    return parsed


def _keys(settings: Any, location: Sequence[str | int], missing: bool) -> list[str]:
    """The part of pydantic's location that the user wrote; the rest names the members of unions."""
    keys = []
    for position, key in enumerate(location):
        if isinstance(settings, dict) and key in settings:
            settings = settings[key]
            keys.append(str(key))
        elif missing and position == len(location) - 1:
            keys.append(str(key))
    return keys


def _describe(section: type[BaseModel], problem: Any, also: list[str]) -> str:
    kind, value = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        *parents, name = problem["loc"]
        return f"is not a known key. {suggest(str(name), [*_fields(section, parents), *also])}"
    if kind == "missing":
        return "is missing."
    if kind == "value_error":
        return f"is wrong: {str(problem['ctx']['error']).rstrip('.')}."
    if kind in ("model_type", "dict_type"):
        return "should be a section or an inline table."
    given = redact(value) if isinstance(value, str) else value
    shown = "" if isinstance(value, dict | list) else f", not {given!r}"
    return f"{problem['msg'].removeprefix('Input ')}{shown}."


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    """The section classes that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for part in typing.get_args(annotation) for found in sections_in(part)]


def _fields(section: type[BaseModel], parents: Sequence[str | int]) -> list[str]:
    for key in parents:
        if (field := section.model_fields.get(str(key))) and (inner := sections_in(field.annotation)):
            section = inner[0]
    return list(section.model_fields)


def _refuse_flags_as_numbers(given: Any, parsed: Any, keys: list[str]) -> None:
    """Pydantic would read `vehicles = true` as one vehicle."""
    if isinstance(given, dict) and isinstance(parsed, dict):
        for key in given.keys() & parsed.keys():
            _refuse_flags_as_numbers(given[key], parsed[key], [*keys, key])
    elif isinstance(given, bool) and type(parsed) in (int, float):
        raise InputError(f"`{'.'.join(keys)}` should be a number, not {str(given).lower()}.")


def redacted(settings: Any) -> Any:
    """The settings with the credentials of every URL removed."""
    if isinstance(settings, dict):
        return {key: redacted(value) for key, value in settings.items()}
    if isinstance(settings, list):
        return [redacted(value) for value in settings]
    return redact(settings) if isinstance(settings, str) else settings
