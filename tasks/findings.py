"""The answer that a version gives, for the summary and the report."""

from dataclasses import dataclass

import pandas as pd

from ..data.parquet import Tables
from ..data.schema.evaluation import BASELINE
from ..data.store.diff import vehicles_moved

SAMPLES = {
    "held_out": "held-out days, which no plan saw",
    "in_sample": "the days that the plans were made on (in-sample)",
    "drawn": "calls drawn from the estimates",
}


@dataclass(frozen=True)
class Answer:
    sentences: list[str]
    """The first is the headline."""
    best: str | None = None
    changes: pd.DataFrame | None = None
    """`site_id`, `before` and `after` wherever the best plan's vehicles differ from the baseline's."""


def vehicles_by_site(tables: Tables, plan: str) -> pd.Series:
    return tables.of_plan("deployments", plan).groupby("site_id")["vehicles"].sum()


def find_answer(tables: Tables) -> Answer:
    """The best plan has the lowest mean response of those that cope, with no more vehicles than the baseline."""
    scores = tables.frame("plan_scores").set_index("plan").dropna(subset="mean_response_min")
    plans = scores.drop(BASELINE, errors="ignore").sort_values("mean_response_min", kind="stable")
    if not tables.rows("plans"):
        return Answer(["The config has no plans. Add a [plans.NAME] section to get one."])
    if plans.empty:
        return Answer(
            ["No plan was simulated, so the plans are not ranked. Each has only its own objective."]
        )
    if BASELINE not in scores.index:
        return Answer(["There is no baseline to rank the plans against. Set `fleet.vehicles`."])
    base = scores.loc[BASELINE]
    coping = plans[~plans["overloaded"] & (plans["unreached_share"] <= base["unreached_share"])]
    fair, larger = (coping[(coping["vehicles"] > base["vehicles"]) == more] for more in (False, True))
    best = None
    if (plans["vehicles"] > base["vehicles"]).all():
        sentences = [
            f"Every plan has more vehicles than the baseline's {base['vehicles']}, so none is ranked."
        ]
    elif fair.empty:
        sentences = [
            f"No plan copes with the calls using the baseline's {base['vehicles']} vehicles or fewer."
        ]
    else:
        best = str(fair.index[0])
        sentences = _compared(fair.iloc[0], base)
        best = best if fair.iloc[0]["difference_min"] < 0 else None
    to_beat = min([base["mean_response_min"], *fair["mean_response_min"]])
    if len(larger) and (top := larger.iloc[0])["mean_response_min"] < to_beat:
        sentences.append(
            f"With a larger fleet of {top['vehicles']}, plan “{top.name}” reaches {top['mean_response_min']:.1f} min."
        )
    sentences.append(f"Scores are simulated on {SAMPLES[base['sample']]}.")
    if not tables.frame("sites", ["current"])["current"].sum():
        sentences.append(
            f"The baseline is an assumption, not today's deployment: {base['vehicles']} vehicles spread by p-median."
        )
    if best is None:
        return Answer(sentences)
    before, after = vehicles_by_site(tables, BASELINE), vehicles_by_site(tables, best)
    change = f"It moves {vehicles_moved(before.to_dict(), after.to_dict())} of the baseline's vehicles"
    if scores.loc[best, "policy"] == "compliance_table":
        rate = scores.loc[best, "relocations_per_vehicle_day"]
        change += f", and free vehicles follow its compliance table ({rate:.1f} relocations a vehicle a day)"
    sentences.insert(2, change + ".")
    changes = pd.DataFrame({"before": before, "after": after}).fillna(0).astype(int).query("before != after")
    changes = changes.loc[(changes["before"] - changes["after"]).sort_values(kind="stable").index]
    return Answer(sentences, best, changes.rename_axis("site_id").reset_index())


def _compared(best: pd.Series, base: pd.Series) -> list[str]:
    gain, low, high = -best["difference_min"], -best["difference_high_min"], -best["difference_low_min"]
    if gain <= 0:
        return [
            f"No plan beats the baseline's mean response of {base['mean_response_min']:.1f} min "
            f"with {base['vehicles']} vehicles.",
            f"The closest is plan “{best.name}”, at {best['mean_response_min']:.1f} min with {best['vehicles']}.",
        ]
    worse_off = best["worst_tenth_response_min"] > base["worst_tenth_response_min"]
    chance = "" if low > 0 else ", which could be chance"
    return [
        f"Plan “{best.name}” does best: a mean response of {best['mean_response_min']:.1f} min with "
        f"{best['vehicles']} vehicles, {gain:.2f} min faster than the baseline "
        f"(95% interval {low:.2f} to {high:.2f}{chance}).",
        f"It reaches {best['within_standard']:.1%} of calls within the standard, against the baseline's "
        f"{base['within_standard']:.1%}{', but' if worse_off else ', and'} the worst-served tenth of the people "
        f"wait {best['worst_tenth_response_min']:.1f} min, against {base['worst_tenth_response_min']:.1f}.",
    ]
