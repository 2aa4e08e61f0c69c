"""How the service really runs, and whether the simulator runs that way too."""

from ..calibration.habit_words import habit_sentences
from ..estimation.late_stamps import FEWEST_TO_NAME, STEP_WORDS
from ..findings.reading import Reading, Row
from .answer import sample_text


def findings(report: Reading) -> list[str]:
    return habit_sentences(report.tables)


def late_stamps(report: Reading) -> tuple[list[str], dict[str | None, list[float | None]]]:
    """The kinds of time that are stamped late, and each station's share of each."""
    rows = [row for row in report.rows("late_stamps") if row["calls"] >= FEWEST_TO_NAME]
    steps = list(dict.fromkeys(row["step"] for row in rows))
    shares = {(row["station_id"], row["step"]): row["late_share"] for row in rows}
    by_station = {station: [shares.get((station, step)) for step in steps] for station, _ in shares}
    return [STEP_WORDS[step].capitalize() for step in steps], by_station


def backtest_rows(report: Reading) -> list[Row]:
    """Each figure's samples together."""
    rows = report.rows("backtest_habits")
    order = list(dict.fromkeys(row["figure"] for row in rows))
    return sorted(rows, key=lambda row: order.index(row["figure"]))


def todays_averages(report: Reading) -> list[tuple[str, float]]:
    """Each average response of today's service that the report shows, and what it is."""
    checked = next((row for row in report.rows("backtest") if row["kind"] == "all"), {})
    if not report.today or not checked:
        return []
    averages = [
        ("Logged, on the planning days", report.estimate("mean_response_min")),
        ("Logged, on the days of the table above", checked["observed"]),
        ("Simulated on those same calls, which are the ones with a logged arrival", checked["simulated"]),
        (f"Simulated on {sample_text(report)}: the first page's figure", report.today["mean_response_min"]),
        (
            "Simulated in the long run, on calls like those of the planning days: what gains are measured from",
            report.today["long_run_mean_min"],
        ),
    ]
    return [(words, minutes) for words, minutes in averages if minutes is not None]
