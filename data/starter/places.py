"""The sections for zones, sites and hospitals."""

import re
from pathlib import Path

import numpy as np

from ..readers.coordinates import Points
from ..readers.names import id_columns, words
from ..readers.values.cells import listing
from .draft import Draft
from .sample import Sample, open_sample, path_from

_POPULATION = (
    r"(total |tot ?)?(population|pop|residents|inhabitants|persons|people|einwohner|جمعیت)( total| count)?( \d+)?",
    r"b 01003 001e|b 01001 001e|p 1 001n|p 0010001|p 001001",  # the Census Bureau's totals
    r".*\b(population|pop)\b.*",
)
_SITE_FIGURES = {
    "capacity": r"(vehicle )?capacity|max (vehicles|units)|bays|ظرفیت",
    "cost": r"(opening |fixed |station )?cost",
    "area_cost": r"area cost",
    "reliability": r"reliability",
    "current": r"current( vehicles| units)?|(vehicles|ambulances|units)( today| now)?",
}


def write_places(
    draft: Draft, kind: str, path: Path, folder: Path, census: Path | None = None
) -> tuple[list[str], Points | None]:
    """Write the section, and give the ids, and the places if they could be read."""
    with open_sample(path, f"{kind}s") as sample:
        draft.section(f"{kind}s")
        draft.set("path", path_from(folder, path))
        sample.note_encoding(draft)
        column = _write_id(draft, sample, kind)
        keys, points, doubt = sample.place()
        if doubt or points is None:
            draft.doubt(
                "",
                doubt or "no coordinates were found. Set `lon` and `lat`, or give matrices under [travel].",
            )
        for key, name in keys.items():
            draft.set(key, name)
        if kind == "zone":
            _write_population(draft, sample, census, folder)
            figures = {"calls_per_hour": r"calls (per )?(hour|h)"}
        else:
            figures = _SITE_FIGURES if kind == "site" else {}
            _offer_filter(draft, sample, kind)
        for key, pattern in figures.items():
            if found := [n for n in sample.named(pattern) if len(sample.numbers(n))]:
                guessed = words(sample.names[found[0]]) != words(key)
                draft.set(
                    key, sample.names[found[0]], f"is this column each {kind}'s `{key}`?" if guessed else ""
                )
        return [] if column is None else list(sample.counts(column)), points


def _write_id(draft: Draft, sample: Sample, kind: str) -> int | None:
    likely = [n for n in id_columns(sample.names, kind) if n in sample.columns]
    for column in (*likely, *sample.columns):
        if len(sample.counts(column)) == len(sample.batch):
            sure = column in likely or len(sample.columns) == 1
            doubt = "" if sure else "this is the first column that differs in every row."
            draft.set("id", sample.names[column], doubt)
            return column
    best = max(likely or sample.columns, key=lambda column: len(sample.counts(column)), default=None)
    name = "id" if best is None else sample.names[best]
    draft.set("id", name, "no column is filled and differs in every row, as an id must.")
    return best


def population_columns(sample: Sample) -> list[int]:
    def counts_people(column: int) -> bool:
        values = sample.numbers(column)
        rate = re.search(r"dens|pct|percent|share|per |sq|km|rate|moe|margin", words(sample.names[column]))
        return not rate and len(values) > 0 and bool(np.max(values) > 1)

    return [column for column in sample.named(*_POPULATION) if counts_people(column)]


def _write_population(draft: Draft, sample: Sample, census: Path | None, folder: Path) -> None:
    if found := [sample.names[n] for n in population_columns(sample)]:
        draft.set(
            "population", found[0], f"residents could also be in {listing(found[1:])}." if found[1:] else ""
        )
    elif census:
        with open_sample(census, "zones") as table:
            column = table.names[population_columns(table)[0]]
        keys = {"path": path_from(folder, census), "column": column}
        draft.set("population_table", keys, "is this the table of these zones' residents?")
    else:
        doubt = f"no column of residents was found among {listing(sample.names, 20)}. Name one, or a separate table."
        draft.offer("population", "COLUMN", doubt)
        draft.offer("population_table", {"path": "census.csv", "id": "GEO_ID", "column": "B01003_001E"})


def _offer_filter(draft: Draft, sample: Sample, kind: str) -> None:
    columns = [n for n in sample.named(r"(.* )?(status|type|active)") if 1 < len(sample.counts(n)) <= 10][:2]
    if columns:
        found = " ".join(f"{sample.names[n]}: {sample.values_found(n)}." for n in columns)
        keep = {sample.names[n]: [sample.counts(n).most_common(1)[0][0]] for n in columns}
        draft.offer("keep", keep, f"every row counts as a {kind} until you filter them. {found}")
