"""Guessing what a column holds from the words of its name."""

import re
from collections.abc import Sequence

from .values.cells import fold, plain

_LON = r"lon|lng|long|longitude|longitud|طول(?: جغرافیایی)?"
_LAT = r"lat|latitude|latitud|عرض(?: جغرافیایی)?"
_AXES = ((_LON, _LAT), ("x|xcoord|easting", "y|ycoord|northing"))


def words(name: str) -> str:
    """`OnSceneDtTm` and `on_scene_dt_tm` both give `on scene dt tm`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=\d)", " ", plain(name))
    return " ".join(re.findall(r"[^\W_]+", fold(spaced.replace("#", " number "))))


def named(columns: Sequence[str], *patterns: str) -> list[int]:
    """Columns whose words match a pattern in full, those of the earlier patterns first."""
    found = (
        n for pattern in patterns for n, name in enumerate(columns) if re.fullmatch(pattern, words(name))
    )
    return list(dict.fromkeys(found))


def coordinate_pairs(columns: Sequence[str]) -> list[tuple[int, int]]:
    """The most obvious (lon, lat) columns: names that differ only in the axis. Several if equally obvious."""
    for bare in (True, False):
        for east, north in _AXES:
            xs, ys = _by_other_words(columns, east), _by_other_words(columns, north)
            pairs = [(xs[rest], ys[rest]) for rest in xs if rest in ys and (not bare or not rest)]
            if pairs:
                return pairs
    return []


def _by_other_words(columns: Sequence[str], axis: str) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, name in enumerate(columns):
        rest, count = re.subn(rf"(?:\b|(?<=intpt))(?:{axis})\b", "", words(name))
        if count == 1:
            found.setdefault(" ".join(rest.split()), column)
    return found


def location_columns(columns: Sequence[str]) -> list[int]:
    """Columns that, by name, may hold a whole place."""
    geometry = r"(the |wkt )?(geometry|geom|wkt|shape)( wkt)?"
    return named(
        columns, geometry, r".*\b(location|point|coordinates|coords|position|lat ?(lon|long|lng))\b.*"
    )


def id_columns(columns: Sequence[str], kind: str) -> list[int]:
    """Columns that, by name, may identify a zone, site or hospital, likeliest first."""
    thing = {
        "zone": "zone|tract|block group|district|area|zip|zipcode|zcta|postcode|cell|منطقه|ناحیه",
        "site": "site|station|post|base|ایستگاه|پایگاه",
        "hospital": "hospital|facility|بیمارستان",
    }[kind]
    return named(
        columns,
        rf"({thing}) ?id",
        r"(geo ?id|stfid|fips)( \d+)?",
        rf"({thing})( ?(code|number|no))?",
        *(("id", r"(.* )?name|نام") if kind == "zone" else (r"name|نام", "id", r".* name")),
        r"code|کد|شناسه|index|number|no|.* (id|code)|objectid|fid",
    )
