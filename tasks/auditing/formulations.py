"""Writes the formulations of a stored version's plans as LP files, for any other solver."""

import json
import re
import tempfile
from pathlib import Path

from ...data.errors import InputError
from ...data.store.layout import Version
from ...models.solving.formulation import TooLargeError
from ..plans.registry import MODELS
from ..plans.result import Formulated
from ..plans.solving import solved
from .reproduction import agree, objective_of, stored_plans

_ID_LENGTH = 40
"""Escaped, a longer id could pass the length that some readers allow a line."""


def write_formulations(version: Version, folder: Path) -> tuple[list[Path], list[str]]:
    """The files written, and notes on the plans that have none.

    A plan's defaults are settled while it is solved, so each is solved again first, by the tuned method.
    """
    config, plans = stored_plans(version)
    tables = version.tables()
    # The solver that the run used need not be installed here.
    solver = config.solver.model_copy(update={"method": "tuned", "name": "HiGHS"})
    config = config.model_copy(update={"solver": solver})
    paths: list[Path] = []
    notes = []
    for name, plan in plans.items():
        if plan.model not in MODELS:
            notes.append(f"Plan {name} was not written: `{plan.model}` has no formulation to write.")
            continue
        result, _, _ = solved(config, tables, name, plan, quick=True)
        objective = objective_of(tables.of_plan("plans", name).iloc[0])
        if result.formulated is None:
            notes.append(
                f"Plan {name} was not written: it stopped short of a formulation. {result.outcome.message}"
            )
            continue
        path = _unused(folder, name, paths)
        heading = f"Plan {_quoted(name)} of {version.name}, objective {objective}"
        try:
            _write(path, heading, result.formulated)
        except TooLargeError as error:
            notes.append(f"Plan {name} was not written: {error}.")
            continue
        paths.append(path)
        if not agree(objective, result.outcome.objective):
            notes.append(
                f"Plan {name} now solves to {result.outcome.objective}, and was stored at {objective}. Its file "
                "states the problem as solved now."
            )
    if not paths:
        raise InputError(" ".join([f"{version.name} has no formulation to write.", *notes]))
    return paths, notes


def _unused(folder: Path, plan: str, taken: list[Path]) -> Path:
    """A plan's name may hold anything, and a file system may ignore case."""
    stem = re.sub(r"[^\w-]+", "_", plan)[:50]
    while f"{stem}.lp".casefold() in {path.name.casefold() for path in taken}:
        stem += "_"
    return folder / f"{stem}.lp"


def _write(path: Path, heading: str, formulated: Formulated) -> None:
    """Variables are indexed by position, so comments at the top give each position's id."""
    formulation, comments = formulated.build(), [heading]
    for kind, ids in (("site", formulated.site_ids), ("zone", formulated.zone_ids)):
        comments += [f"{kind} {position}: {_quoted(name)}" for position, name in enumerate(ids)]
    with tempfile.TemporaryDirectory() as scratch:
        formulation.write(bare := Path(scratch, "bare.lp"))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(f"\\ {line}\n" for line in comments) + bare.read_text(), encoding="ascii")


def _quoted(text: str) -> str:
    return json.dumps(text if len(text) <= _ID_LENGTH else f"{text[: _ID_LENGTH - 3]}...")
