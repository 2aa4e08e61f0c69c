"""A what-if as the page sends it, and the same as config."""

from itertools import count
from typing import Annotated

from pydantic import Field, NonNegativeInt

from ...data.config.inputs import ExtraSite
from ...data.config.limits import MOST_VEHICLES
from ...data.config.project import Config
from ...data.config.section import Section
from ...data.config.service import Conditions
from ...data.starter.draft import toml

MOST_NEW_SITES, LONGEST_NAME = 20, 60

NewName = Annotated[str, Field(max_length=LONGEST_NAME, pattern=r"^\P{Cc}+$")]


class Scenario(Section):
    vehicles: dict[str, Annotated[int, Field(ge=0, le=MOST_VEHICLES)]]
    start: NonNegativeInt = 0
    """The position of the option whose crews those are."""
    new_sites: Annotated[dict[NewName, ExtraSite], Field(max_length=MOST_NEW_SITES)] = {}
    conditions: Conditions | None = None
    """Default: the version's."""


def as_config(scenario: Scenario, config: Config, is_whole: bool = True) -> str:
    """Text for the end of the project's file. Each new site is a table of its own, so `[sites.extra]` may exist."""
    names = (f"what_if_{number}".removesuffix("_1") for number in count(1))
    plan = next(name for name in names if name not in config.plans)
    lines = [f"[plans.{plan}]", 'model = "fixed"', "", f"[plans.{plan}.vehicles]"]
    if not is_whole:
        lines.insert(
            0,
            "# This has only the number of vehicles at each site, so it will score otherwise than on the page.",
        )
    lines += [f"{toml(site)} = {vehicles}" for site, vehicles in scenario.vehicles.items() if vehicles]
    if scenario.new_sites and config.sites.extra:
        lines += [
            "",
            "# If your file has `extra = { ... }` on one line, put the new sites inside its braces.",
        ]
    for name, site in scenario.new_sites.items():
        lines += ["", f"[sites.extra.{toml(name)}]", f"lon = {site.lon}", f"lat = {site.lat}"]
    if scenario.conditions and scenario.conditions != config.conditions:
        lines += [
            "",
            "# These apply to every plan. If your file has this section, replace it.",
            "[conditions]",
        ]
        usual = scenario.conditions.model_dump(include={"calls_factor", "extra_hospital_min"})
        changed = usual | scenario.conditions.model_dump(exclude_defaults=True)
        lines += [f"{key} = {toml(value)}" for key, value in changed.items()]
    return "\n".join(lines) + "\n"
