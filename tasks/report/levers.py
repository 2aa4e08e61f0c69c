"""The report's tables of how the service performs."""

from dataclasses import dataclass

from ...data.schema.levers import STEPS
from ..findings.reading import Reading, Row

_MOST_SUBSETS = 30
STEP_NAMES = dict(zip(STEPS, ("Call handling", "Turnout", "Drive", "Response", "At hospital"), strict=True))
_KINDS = {
    "priority": "priority",
    "station": "station",
    "hospital": "hospital",
    "time": "time of day",
    "month": "month",
}


@dataclass(frozen=True)
class Breakdown:
    title: str
    steps: list[str]
    subsets: dict[str, dict[str, Row]]
    """Each subset's rows, by step."""
    left_out: int


def breakdowns(report: Reading) -> list[Breakdown]:
    """Where there are many subsets, only the largest, or the latest months."""
    found = []
    for kind, title in _KINDS.items():
        subsets: dict[str, dict[str, Row]] = {}
        for row in report.rows("performance"):
            if row["kind"] == kind:
                subsets.setdefault(row["subset"], {})[row["step"]] = row
        if kind == "month":
            names = sorted(subsets)[-_MOST_SUBSETS:]
        elif kind == "time":
            names = list(subsets)
        else:
            sizes = {name: max(row["calls"] for row in rows.values()) for name, rows in subsets.items()}
            names = sorted(sorted(sizes, key=lambda name: -sizes[name])[:_MOST_SUBSETS])
        if len(names) > 1:
            steps = [step for step in STEPS if any(step in subsets[name] for name in names)]
            shown = {name: subsets[name] for name in names}
            found.append(Breakdown(title, steps, shown, len(subsets) - len(names)))
    return found


def busiest(report: Reading, kind: str) -> tuple[list[Row], int]:
    """The workloads of that kind, and how many more there are."""
    rows = sorted(
        (row for row in report.rows("workloads") if row["kind"] == kind), key=lambda row: -row["calls"]
    )
    return rows[:_MOST_SUBSETS], max(len(rows) - _MOST_SUBSETS, 0)
