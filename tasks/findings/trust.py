"""How far to trust the advice: each check in a sentence, and the weakest of them as the verdict.

The summary, the report and the what-if page all give this one account.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from math import ceil

from ...data.schema.evaluation import BASELINE
from ...data.text import counted, off_by, percent
from ..effects.effect import stored_gain
from ..fleet.history_words import CONTRADICTION
from ..scoring.evaluation import FEWEST_DAYS
from ..scoring.verdict import HABIT_WORDS, STATISTIC_WORDS, TOLERANCE, subset_text
from .reading import Reading

_NOTABLE_MISSING = 0.05  # A judgement.


class Grade(IntEnum):
    WEAK = 0
    CAUTION = 1
    SOUND = 2


@dataclass(frozen=True)
class Check:
    grade: Grade
    finding: str
    """A short sentence that stands alone."""
    detail: str = ""


def checks(report: Reading) -> list[Check]:
    """The weakest first."""
    if not report.advice:
        return [Check(Grade.WEAK, "No plan was tested against today's service.", "This is not yet advice.")]
    found = [
        *_deployment(report),
        *_history(report),
        *_gain(report),
        *_backtest(report),
        *_habits(report),
        *_assumptions(report),
    ]
    return sorted(found, key=lambda check: (check.grade, not check.detail))


def confidence(found: list[Check]) -> tuple[str, str]:
    """Such as "Moderate confidence.", and the first findings that make it so."""
    grade = found[0].grade
    causes = " ".join([check.finding for check in found if check.grade == grade][:2])
    return (
        f"{('Low', 'Moderate', 'High')[grade]} confidence.",
        "Every check holds." if grade == Grade.SOUND else causes,
    )


def _deployment(report: Reading) -> Iterator[Check]:
    if report.assumed:
        detail = "Every figure here is for a sensible guess, not for your service."
        yield Check(Grade.WEAK, "Where the vehicles stand today is assumed.", detail)
    else:
        sources = {"log": "the call log", "roster": "your roster"}
        source = sources.get(report.row("deployments", BASELINE)["source"], "your list of sites")
        yield Check(Grade.SOUND, f"Today's stations come from {source}.")
    if report.today["overloaded"]:
        detail = "Queues keep growing, so its times are unstable."
        yield Check(Grade.WEAK, "The simulated fleet is overloaded.", detail)
    if share := report.today["unreached_share"]:
        detail = "They count as late, and are not in the times."
        yield Check(Grade.CAUTION, f"No vehicle can reach {percent(share, 1)} of calls.", detail)


def _history(report: Reading) -> Iterator[Check]:
    if any(row["message"].startswith(CONTRADICTION) for row in report.rows("warnings")):
        yield Check(
            Grade.WEAK, "The log contradicts the deployment that you gave.", "The cautions say where."
        )
    by_verdict = {outcome.verdict: outcome for outcome in reversed(report.outcomes)}
    if outcome := by_verdict.get("contradicted"):
        yield Check(
            Grade.WEAK, f"The change of {outcome.change.date} did not do what was predicted.", outcome.detail
        )
    elif outcome := by_verdict.get("confirmed"):
        yield Check(Grade.SOUND, f"The change of {outcome.change.date} did what was predicted.")
    if any(row["source"] == "version" for row in report.rows("history")):
        yield Check(Grade.CAUTION, "The date of a past change is assumed.")


def _gain(report: Reading) -> Iterator[Check]:
    advice, days = report.advice, report.today["sample_days"]
    if report.changes and (advice["gain_low"] or 0) > 0 and (gain := advice["scored_gain"]) is not None:
        low, words = advice["scored_gain_low"], stored_gain(advice, "scored_gain{}").words
        detail = f"On {counted(round(days, 1), 'day')} of calls it was {words}, allowing for chance alone."
        if gain <= 0:
            yield Check(Grade.WEAK, "The gain did not show in the simulated test.", detail)
        elif low is not None and advice["scored_gain_high"] < advice["gain_low"]:
            yield Check(Grade.CAUTION, "The gain was smaller in the simulated test.", detail)
        elif low is None or not low > 0:
            yield Check(Grade.CAUTION, "The simulated test is too short to show the gain.", detail)
        elif advice["sample"] == "held_out":
            yield Check(Grade.SOUND, "The advice also gains in a simulation of days that the plan never saw.")
    models = {row["model"] for row in report.rows("plans") if report.row("plan_scores", row["plan"])}
    if advice["action"] == "keep" and "search" not in models and not report.rows("levers"):
        if models:
            yield Check(
                Grade.CAUTION, "No search was made for better moves.", "Only the listed plans were tried."
            )
        else:
            yield Check(Grade.WEAK, "No other deployment was tried.")
    if advice["sample"] == "in_sample":
        detail = "That flatters the results."
        yield Check(Grade.CAUTION, "Planning and testing used the same days.", detail)
    elif advice["sample"] == "drawn":
        yield Check(Grade.CAUTION, "The test used generated calls, not logged ones.")
    if days < FEWEST_DAYS:
        detail = "The ranges need a week or more."
        yield Check(Grade.CAUTION, f"The test covers only {counted(round(days, 1), 'day')}.", detail)


def _backtest(report: Reading) -> Iterator[Check]:
    verdict, rows = report.row("backtest_verdict"), report.rows("backtest")
    overall = [row for row in rows if row["kind"] == "all" and row["error"] is not None]
    if not verdict or not overall:
        detail = "That needs a log with arrival times."
        yield Check(Grade.WEAK, "The simulator was not checked against real calls.", detail)
        return
    mean, farthest = overall[0], max(overall, key=lambda row: abs(row["error"]))
    detail = f"Its average response is within {max(ceil(100 * abs(mean['error'])), 1)}% of the log's."
    if verdict["fit"] == "poor":
        detail = f"Its {STATISTIC_WORDS[farthest['metric']]} is {off_by(farthest['error'])}."
        yield Check(Grade.WEAK, "The simulator does not match the real calls.", detail)
    elif verdict["fit"] == "good" or abs(verdict["worst_error"] or 0) <= TOLERANCE:
        yield Check(Grade.SOUND, "The simulator matches the real response times.", detail)
    else:
        if worst := next((row for row in rows if row["subset"] == verdict["worst_subset"]), None):
            detail += f" It is {off_by(verdict['worst_error'])} for {subset_text(worst)}."
        yield Check(Grade.CAUTION, "The simulator matches the real calls only overall.", detail)
    if (verdict["zone_error_min"] or 0) > (verdict["citywide_error_min"] or 0):
        detail = "One figure for the whole area predicts a zone as well."
        yield Check(Grade.CAUTION, "The figures by zone are rough.", detail)


def _habits(report: Reading) -> Iterator[Check]:
    """Whether the simulator can be trusted with a change, and not only with today."""
    rows = report.rows("backtest_habits")
    missed = dict.fromkeys(HABIT_WORDS[row["figure"]] for row in rows if row["missed"])
    if report.today["effect_min"] is None:
        detail = "An earlier release made this version. Run it again."
        yield Check(Grade.CAUTION, "The ranges leave out doubt about the simulator.", detail)
    elif missed:
        detail = f"It misses {'; '.join(missed)}."
        yield Check(Grade.CAUTION, "The simulator may misjudge a change.", detail)
    elif any(row["figure"] == "own_station_share" for row in rows):
        yield Check(Grade.SOUND, "The simulator also matches what decides an effect.")
    elif report.rows("backtest"):
        yield Check(Grade.CAUTION, "The log does not show which station answers.", "So the ranges are wider.")


def _assumptions(report: Reading) -> Iterator[Check]:
    match report.row("rosters", BASELINE).get("source"):
        case "table":
            yield Check(Grade.SOUND, "Shifts come from your roster.")
        case "log":
            yield Check(Grade.SOUND, "Shifts are read from the call log.")
        case _ if report.config["fleet"].get("roster") == "flat":
            yield Check(Grade.SOUND, "Every vehicle is on duty all week, as you set.")
        case _:
            yield Check(Grade.CAUTION, "Every vehicle is assumed on duty all week.")
    scale = next((row for row in report.rows("drive_curve") if row["parameter"] == "scale"), {})
    if scale.get("source") == "estimated" and report.assumed:
        yield Check(Grade.CAUTION, "Drive times are fitted to the log, but from the assumed stations.")
    elif scale.get("source") == "estimated":
        yield Check(Grade.SOUND, f"Drive times are fitted to {scale['n']:,} logged drives.")
    elif scale.get("source") == "configured" or report.config["travel"]["site_zone"]:
        yield Check(Grade.CAUTION, "Drive times are as you gave them, not fitted to the log.")
    else:
        yield Check(Grade.WEAK, "Drive times assume empty roads.", "Real responses will be slower.")
    if (missing := report.estimate("missing_arrival_share") or 0) > _NOTABLE_MISSING:
        detail = "They are filled in from similar calls, and cannot be checked."
        yield Check(Grade.CAUTION, f"{percent(missing)} of arrival times are missing from the log.", detail)
    if (late := report.estimate("late_arrival_share") or 0) > _NOTABLE_MISSING:
        yield Check(
            Grade.CAUTION, f"{percent(late)} of the logged arrivals were stamped late, and are left out."
        )
    if report.estimate("service_min") is None:
        yield Check(Grade.CAUTION, "How long a job lasts is assumed.")
    if report.estimate("delay_min", "source") == "default":
        yield Check(Grade.CAUTION, "The time from call to setting off is not known.", "It counts as none.")
