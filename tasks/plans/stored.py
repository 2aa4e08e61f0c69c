"""A published compliance table, with the city that it was made for."""

import pandas as pd

from ...data.config.project import Config
from ...data.config.validation import validate
from ...data.errors import InputError
from ...data.store.layout import Version
from ...data.text import some_of, suggest
from ..city.city import City
from ..city.loading import load_city


def stored_posts(version: Version, plan: str | None) -> tuple[City, pd.DataFrame]:
    config, tables = validate(Config, version.manifest()["config"]), version.tables()
    plans = tables.frame("compliance_table")["plan"].unique().tolist()
    if not plans:
        raise InputError(
            f'{version.name} has no compliance table. Add a plan with model = "compliance_table".'
        )
    if plan is None and len(plans) > 1:
        raise InputError(
            f"{version.name} has several compliance tables. Choose with --plan: {some_of(plans)}."
        )
    if plan is not None and plan not in plans:
        raise InputError(f"plan `{plan}` has no compliance table in {version.name}. {suggest(plan, plans)}")
    return load_city(config, tables), tables.of_plan("compliance_table", plan or plans[0])
