"""How a run ended, in words and for a program."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..data.errors import EmsplanError
from ..data.store.history import unsolved_plans
from ..data.store.layout import REPORT, Version


@dataclass(frozen=True)
class RunResult:
    """How a run ended."""

    version: str
    """The version published or, if there was nothing new, the one that stands."""
    published: bool
    report: Path
    unsolved: tuple[str, ...]
    """Plans that are infeasible or have no solution."""
    summary: str


class DeliveryError(EmsplanError):
    """The version is safe in the store, but a target of `[publish]` lacks it."""

    result: RunResult


def undelivered(result: RunResult, failures: Sequence[EmsplanError]) -> DeliveryError:
    causes = " ".join(map(str, failures))
    error = DeliveryError(f"{causes} {result.version} is safe in the store, and the next run sends it.")
    # Someone must act, unless every failure may pass by itself.
    error.kind = next((failure.kind for failure in failures if failure.kind != "outage"), "outage")
    error.result = result
    return error


def published(version: Version, summary: str, warnings: Sequence[str]) -> RunResult:
    ending = {
        "draft": f"Published {version.name} as a draft: `latest` has not moved. Read it with --version {version.name}.",
        "partial": f"Published {version.name}. Warning: it is now the latest version, and has only the plans "
        "that --only chose. Run again without --only to bring back the others; for a trial, add --draft.",
    }.get(version.manifest()["kind"], f"Published {version.name}.")
    return _result(version, True, [summary, *warnings, ending])


def nothing_new(version: Version, warnings: Sequence[str] = ()) -> RunResult:
    text = f"Nothing new: inputs, config and code are unchanged since {version.name}. Nothing was published."
    if unsolved := unsolved_plans(version.manifest()):
        text += f"\nStill without a solution: {', '.join(unsolved)}."
    return _result(version, False, [*warnings, text])


def _result(version: Version, is_new: bool, paragraphs: list[str]) -> RunResult:
    report = version.folder / REPORT
    summary = "\n\n".join(paragraphs) + f"\nReport: {report}"
    return RunResult(version.name, is_new, report, unsolved_plans(version.manifest()), summary)
