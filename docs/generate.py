"""Writes the config and table references from the code: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from emsplan.data.config.project import Config
from emsplan.data.config.validation import sections_in
from emsplan.data.schema import TABLES
from emsplan.tasks.plans.registry import PARAMETERS

NOTICE = "<!-- Generated from the code by `make docs`. -->"
NAMED = ("plans", "history", "stress", "sites.extra", "conditions.by_time", "stress.NAME.by_time")


def cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def keys(section: type[BaseModel], heading: str, path: str) -> Iterator[str]:
    """The section's table of keys, and then those of the sections within it."""
    yield from (f"## {heading}", "")
    if section.__doc__ and path:
        yield from (cell(section.__doc__), "")
    yield from ("| Key | Default | Meaning |", "|---|---|---|")
    inner = {}
    for name, field in section.model_fields.items():
        if found := sections_in(field.annotation):
            inner[f"{path}.{name}".lstrip(".")] = found[0]
        if field.description or not found:
            default = field.get_default(call_default_factory=True)
            shown = "" if found or default in (None, [], {}) else f"`{json.dumps(default, default=str)}`"
            yield f"| `{name}` | {'required' if field.is_required() else shown} | {cell(field.description)} |"
    yield ""
    for within in dict.fromkeys(inner.values()):
        names = [name + ".NAME" * (name in NAMED) for name, found in inner.items() if found is within]
        yield from keys(within, ", ".join(f"`[{name}]`" for name in names), names[0])


def config_reference() -> Iterator[str]:
    yield from ("# Config reference", "", NOTICE, "")
    yield (
        "An unknown key is an error. Paths are relative to the config file. `--set dotted.key=VALUE` overrides "
        "any key. A model's parameters go in its `[plans.NAME]` section; the table `plan_parameters` has the "
        "values that a plan used."
    )
    yield ""
    yield from keys(Config, "Top level", "")
    for name, parameters in PARAMETERS.items():
        yield from keys(parameters, f'`model = "{name}"`', "plans.NAME")


def table_reference() -> Iterator[str]:
    yield from ("# Table reference", "", NOTICE, "")
    yield (
        "Every version has every table, empty where the project lacks it. Ids are text, and times are UTC "
        "instants. Key columns are in bold. A bulky table is left out of exports unless it is named, and the "
        "DuckDB file holds it for the latest version only."
    )
    for table in TABLES.values():
        yield from ("", f"## `{table.name}`", "", f"A row is {table.row}.{' Bulky.' * table.bulk}", "")
        yield from ("| Column | Type | Unit | Meaning |", "|---|---|---|---|")
        for column in table.columns:
            name = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
            values = ": " + ", ".join(f"`{value}`" for value in column.values) if column.values else ""
            yield f"| {name} | {column.kind} | {column.unit} | {cell(column.meaning)}{values} |"


def pages() -> dict[Path, str]:
    references = {"config.md": config_reference(), "tables.md": table_reference()}
    return {
        Path(__file__).with_name(name): "\n".join(lines).strip() + "\n" for name, lines in references.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
