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
from ...data.schema.levers import LEVERS
from ...data.text import counted, money, off_by, percent
from ..effects.effect import stored_effect, stored_gain
from ..effects.objectives import OBJECTIVES
from ..findings import answer as findings
from ..findings import trust
from ..findings.reading import Reading
from ..scoring.verdict import subset_text
from . import answer, glossary, habits, levers, past_changes, service, studies, words
from .atlas import Atlas
from .maps import CELL, BaseMap
from .shading import NO_FIGURE_COLOUR, NOTICEABLE_MIN

_HEADING = re.compile(r'<h2 id="(\w+)">([^<]+)</h2>')
_FILTERS = (
    *(counted, money, number, off_by, percent, stored_effect, stored_gain, subset_text),
    *(words.duration, words.gained, words.name, words.setting, words.spoken),
    *(glossary.figure, glossary.label, glossary.signed),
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
        "findings": findings,
        "glossary": glossary,
        "habits": habits,
        "levers": levers,
        "past_changes": past_changes,
        "service": service,
        "studies": studies,
        "BASELINE": BASELINE,
        "CELL": CELL,
        "DAYS": DAYS,
        "LEVERS": LEVERS,
        "OBJECTIVES": OBJECTIVES,
        "NO_FIGURE_COLOUR": NO_FIGURE_COLOUR,
        "NOTICEABLE_MIN": NOTICEABLE_MIN,
        "SMALL_COUNT": SMALL_COUNT,
    }
    quarantine = tables.arrow("quarantine", ["input", "action", "reason"]).to_pydict()
    return environment.get_template("report.html.j2").render(
        manifest=manifest,
        config=manifest["config"],
        made=datetime.fromisoformat(manifest["created_at"]),
        checks=(checks := trust.checks(report)),
        confidence=trust.confidence(checks),
        atlas=atlas,
        nearest_stations=answer.nearest_stations(report),
        set_aside=Counter(zip(*quarantine.values(), strict=True)),
    )


def _without_controls(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
