"""Figures that differ by site: where they come from, and how they are published."""

import numpy as np

from ...models.arrays import Floats
from ..city.city import City


def site_values(city: City, column: str, given: float | None, default: float) -> Floats:
    """A column of the sites file, with its blanks filled."""
    return city.site_column(column, blank_value(city, column, given, default))


def blank_value(city: City, column: str, given: float | None, default: float) -> float:
    """The plan's figure, else the column's mean, else the default."""
    if given is not None:
        return given
    known = city.site_columns.get(column, np.empty(0))
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else default


def overruled(city: City, column: str, given: float | None, key: str) -> str:
    """A note if the plan's figure applies to no site, since a sweep over it would change nothing."""
    if given is None or np.isnan(city.site_column(column, np.nan)).any():
        return ""
    return f"`{key}` has no effect: every site has its own `{column}`."


def by_site(city: City, values: Floats) -> float | dict[str, float]:
    """For `used`: one number where the sites agree, else a table by site id."""
    if (values == values[0]).all():
        return float(values[0])
    return dict(zip(city.site_ids, values.tolist(), strict=True))
