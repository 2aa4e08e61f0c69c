"""What programs may rely on, as one fact a line. Run it on a release to make that release's snapshot."""

import dataclasses
import importlib
import inspect
import types
import typing

import click
from pydantic import BaseModel

from emsplan.data.config.project import Config
from emsplan.data.schema import TABLES
from emsplan.flows.cli import cli
from emsplan.tasks.plans.registry import PARAMETERS

_ONE_FUNCTION = "lscp mclp mexclp double_standard p_median p_center group_allocation compliance_table"
PUBLIC = {
    "flows": "run check query replan RunResult EmsplanError InputError",
    **{f"models.{name}": name for name in _ONE_FUNCTION.split()},
    "models.hierarchical": "hierarchical Tier largest_load",
    "models.fleet_sizing": "fleet_sizing Standards draw_scenarios",
    "models.robust_coverage": "robust_coverage Costs Scenario",
    "models.redeployment": "best_moves expected_travel printed_weights normalised_weights",
    "models.queueing": "erlang_c state_probabilities answered_rate",
    "models.simulation": "simulate simulate_stream Travel Curve Deployment Requests Habits",
    "models.outcome": "SolverOptions Outcome CheckError",
}


def facts():
    found = [*_commands(), *_config(Config, "config "), *_tables(), *_python()]
    for name, parameters in PARAMETERS.items():
        found += [f"model {name}", *_config(parameters, f"model {name} ")]
    return sorted(set(found))


def broken(snapshot, now):
    """The facts that no longer hold, and new demands on the callers of something that was there."""
    demands = [fact for fact in set(now) - set(snapshot) if fact.partition(" requires ")[0] in snapshot]
    gone = [fact for fact in set(snapshot) - set(now) if " requires " not in fact]
    return sorted([*gone, *demands])


def _commands():
    for name, command in cli.commands.items():
        yield (owner := f"command {name}")
        arguments = [option for option in command.params if isinstance(option, click.Argument)]
        for option in command.params:
            about = option.to_info_dict()
            words = [f"argument {arguments.index(option)}"] if option in arguments else option.opts
            for word in words:
                takes = "nothing" if about.get("is_flag") else about["type"]["name"]
                many = " many times" * (about["multiple"] or about["nargs"] != 1)
                yield f"{owner} {word} takes {takes}{many}, by default {about['default']!r}"
                yield from (f"{owner} {word} accepts {value}" for value in about["type"].get("choices", ()))
                if option.required:
                    yield f"{owner} requires {word}"


def _config(section, prefix):
    for name, field in section.model_fields.items():
        yield (key := prefix + (field.alias or name))
        if field.is_required():
            yield f"{prefix[:-1]} requires {name}"
        elif not isinstance(default := field.get_default(call_default_factory=True), BaseModel):
            yield f"{key} is by default {float(default) if type(default) is int else default!r}"
        yield from _accepted(field.annotation, key)


def _accepted(annotation, key):
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from _accepted(parts[0], key)
    elif origin in (typing.Union, types.UnionType):
        yield from (fact for part in parts for fact in _accepted(part, key))
    elif origin is typing.Literal:
        yield from (f"{key} accepts {value!r}" for value in parts)
    elif origin is not None:
        yield f"{key}.*"
        yield from _accepted(parts[-1], f"{key}.*")
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from _config(annotation, f"{key}.")
    elif annotation is not type(None):
        yield f"{key} accepts any {annotation.__name__}"


def _tables():
    for name, table in TABLES.items():
        if not table.bulk:
            yield f"table {name} is kept across versions"
        for column in table.columns:
            yield f"table {name}.{column.name} holds {column.kind}" + f" in {column.unit}" * bool(column.unit)


def _python():
    for module, names in PUBLIC.items():
        for name in names.split():
            found = getattr(importlib.import_module(f"emsplan.{module}"), name, None)
            found, owner = getattr(found, "fn", found), f"python {module}.{name}"
            if isinstance(found, type) and issubclass(found, Exception):
                yield from (f"{owner} is a {base.__name__}" for base in found.__mro__[:-2])
            elif found is not None:
                yield from _signature(found, owner)
                result = found if isinstance(found, type) else inspect.signature(found).return_annotation
                yield from _members(result, f"{owner} gives ")


def _signature(function, owner):
    yield owner
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, default = parameter.name, parameter.default
        yield f"{owner} takes {name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{owner} takes {name} in place {position}"
        if default is parameter.empty:
            yield f"{owner} requires {name}"
        else:
            shown = type(default).__name__ if dataclasses.is_dataclass(default) else repr(default)
            yield f"{owner} takes {name}, by default {shown}"


def _members(result, prefix):
    """The fields, properties and methods of a result, and of the results within it."""
    for part in typing.get_args(result):
        yield from _members(part, prefix)
    if dataclasses.is_dataclass(result) or hasattr(result, "_fields"):
        hints = typing.get_type_hints(result)
        for name in (name for name in [*hints, *dir(result)] if not name.startswith("_")):
            yield prefix + name
            yield from _members(hints.get(name), f"{prefix}{name}.")


if __name__ == "__main__":
    print("\n".join(facts()))
