"""What each past change did, in sentences, for the summary, the report and notifications."""

from dataclasses import dataclass
from typing import Any

from ...data.parquet import Tables
from ...data.schema.history import VERDICTS
from ..effects.objectives import MEAN
from ..estimation.history import Change, History
from ..fleet.history_words import described

AREA_WORDS = {
    "nearer": "where a vehicle came nearer",
    "farther": "where one went farther",
    "all": "over all calls",
}


@dataclass(frozen=True)
class Outcome:
    change: Change
    rows: list[dict[str, Any]]
    """Of `realised_effects`."""

    @property
    def telling(self) -> dict[str, Any]:
        """The row that decides the verdict on the whole change."""
        return min(self.rows, key=lambda row: (VERDICTS.index(row["verdict"]), row["weeks_needed"] or 0))

    @property
    def verdict(self) -> str:
        return self.telling["verdict"]

    @property
    def what(self) -> str:
        return f"On {self.change.date} {described(self.change)}."

    @property
    def finding(self) -> str:
        row = self.telling
        weeks = "1 more week" if row["weeks_needed"] == 1 else f"{row['weeks_needed']} more weeks"
        return {
            "contradicted": "The log contradicts the prediction.",
            "confirmed": "The log agrees with the prediction.",
            "too_early": f"It is too early to tell: that needs about {weeks} of log.",
            "too_small": "So small an effect can never be seen in this log.",
            "not_measurable": "Its effect cannot be measured.",
        }[self.verdict]

    @property
    def detail(self) -> str:
        row, sentences = self.telling, []
        where = AREA_WORDS[row["area"]].capitalize()
        if self.verdict in ("contradicted", "confirmed"):
            observed, predicted = _effect_text(row["observed_min"]), _effect_text(row["predicted_net_min"])
            sentences.append(
                f"{where}, responses are {observed}, net of untouched areas. The days before it predicted {predicted}."
            )
        elif row["predicted_min"] is not None:
            sentences.append(f"{where}, responses are predicted to be {_effect_text(row['predicted_min'])}.")
            if row["observed_min"] is not None:
                low, high = _effect_text(row["observed_low_min"]), _effect_text(row["observed_high_min"])
                sentences.append(f"The log allows anything from {low} to {high}.")
        return " ".join(filter(None, [*sentences, row["note"]]))

    def sentences(self) -> str:
        return " ".join(filter(None, [self.what, self.finding, self.detail]))


def _effect_text(minutes: float) -> str:
    return MEAN.gained(-minutes)


def outcomes(tables: Tables) -> list[Outcome]:
    """The latest change comes first."""
    rows = tables.arrow("realised_effects").to_pylist()
    changes = reversed(History.read(tables).changes)
    found = (Outcome(change, [row for row in rows if row["change"] == change.name]) for change in changes)
    return [outcome for outcome in found if outcome.rows]


def contradicted(tables: Tables) -> list[Outcome]:
    return [outcome for outcome in outcomes(tables) if outcome.verdict == "contradicted"]
