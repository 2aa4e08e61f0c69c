"""Fills the report's templates from a version's tables."""

import re
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ...data.display import number, printable
from ...data.parquet import Tables
from ...data.privacy import SMALL_COUNT
from ...data.schema.evaluation import BASELINE, DAYS
from ..advice.findings import findings, openings
from . import answer, glossary, habits, levers, past_changes, service, studies, trust, words
from .atlas import Atlas
from .maps import CELL, BaseMap
from .reading import Reading, gain_of
from .shading import NO_FIGURE_COLOUR, NOTICEABLE_MIN

_HEADING = re.compile(r'<h2 id="(\w+)">([^<]+)</h2>')
_FILTERS = (
    *(words.counted, words.duration, words.gain_range, words.gained, words.name),
    *(words.off_by, words.percent, words.setting, words.spoken, glossary.figure, glossary.label, number),
    glossary.signed,
    levers.money,
)


def render_report(tables: Tables, manifest: dict[str, Any]) -> str:
    report = Reading(tables, manifest)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
        finalize=_without_controls,
    )
    names = [
        *manifest["config"]["plans"],
        *(row[f"{kind}_id"] for kind in ("site", "hospital") for row in report.rows(f"{kind}s")),
    ]
    environment.filters |= {function.__name__: function for function in _FILTERS}
    environment.filters |= {
        "prose": words.prose_with(names),
        "headings": _HEADING.findall,
        "step_name": levers.STEP_NAMES.get,
    }
    atlas = Atlas(report) if BaseMap.possible(tables) else None
    environment.globals |= {
        "report": report,
        "base": atlas and atlas.base,
        "answer": answer,
        "gain_of": gain_of,
        "glossary": glossary,
        "habits": habits,
        "levers": levers,
        "openings": openings,
        "past_changes": past_changes,
        "service": service,
        "studies": studies,
        "BASELINE": BASELINE,
        "CELL": CELL,
        "DAYS": DAYS,
        "NO_FIGURE_COLOUR": NO_FIGURE_COLOUR,
        "NOTICEABLE_MIN": NOTICEABLE_MIN,
        "SMALL_COUNT": SMALL_COUNT,
    }
    quarantine = tables.arrow("quarantine", ["input", "action", "reason"]).to_pydict()
    return environment.get_template("report.html.j2").render(
        manifest=manifest,
        config=manifest["config"],
        made=datetime.fromisoformat(manifest["created_at"]),
        obstacle="" if report.advice else findings(tables)[0],
        checks=trust.checks(report),
        atlas=atlas,
        nearest_stations=answer.nearest_stations(report),
        set_aside=Counter(zip(*quarantine.values(), strict=True)),
    )


def _without_controls(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
