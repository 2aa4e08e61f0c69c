"""The section "Did it work?"."""

from ..findings.outcomes import Outcome
from ..findings.reading import Reading
from .charts import BLUE, GREY, RED, Chart, Series, chart

AREAS = {
    "nearer": "A vehicle came nearer",
    "farther": "A vehicle went farther",
    "untouched": "Untouched",
    "all": "All calls",
}
VERDICTS = {
    "contradicted": "Not as predicted",
    "confirmed": "As predicted",
    "too_early": "Too early to tell",
    "too_small": "Too small to see",
    "not_measurable": "Cannot be measured",
}
_LINES = {"nearer": (BLUE, ""), "farther": (RED, "7 4"), "untouched": (GREY, "2 3")}
# A week at the log's end may have only a day or two, and its average would mislead.
_LEAST_SHARE_OF_A_WEEK = 0.4


def weeks_chart(report: Reading, outcome: Outcome) -> Chart | None:
    rows = [row for row in report.rows("realised_weeks") if row["change"] == outcome.change.name]
    series = []
    for area, (colour, dashes) in _LINES.items():
        weeks = [row for row in rows if row["area"] == area]
        usual_calls = sum(row["calls"] for row in weeks) / max(len(weeks), 1)
        weeks = [row for row in weeks if row["calls"] >= _LEAST_SHARE_OF_A_WEEK * usual_calls]
        x, y = [row["week"] + 0.5 for row in weeks], [row["mean_response_min"] for row in weeks]
        series.append(Series(AREAS[area], x, y, "dots", colour, dashes))
    first, last = (end([0, *(row["week"] + 0.5 for row in rows)]) for end in (min, max))
    step = max(round((last - first) / 8), 1)
    ticks = range(-(int(-first) // step) * step, int(last) + 1, step)
    return chart(
        "Logged average response, week by week",
        "Weeks before and after the change",
        series,
        size=(540, 300),
        least_span=2,
        y_text=lambda minutes: f"{minutes:g} min",
        x_names={week: f"{week:+}".replace("-", "−") if week else "change" for week in ticks},
        dividers=[0],
    )
