"""A synthetic service that runs emsplan every night, and one morning does as it is told."""

import pandas as pd
from pipeline import figures, run, tables
from synthetic_service import ALWAYS, MONDAY, service_log, shift, write_service

from emsplan.data.schema.evaluation import BASELINE

SITES = {"west": 2, "mill": 8, "centre": 14, "harbour": 24, "east": 34}
SHARES = [3, 3, 3, 2, 2, 2, 3, 4, 3, 2, 3, 6, 8, 6, 2, 2, 3, 3]
BEFORE = {"west": 1, "mill": 1, "centre": 2, "east": 1}
AFTER = {"west": 1, "centre": 2, "harbour": 1, "east": 1}
MOVE = {"mill": -1, "harbour": 1}
DAYS_AT_FIRST = 35
CONFIG = 'travel.factor = "calibrate"\nstress.none = {}\n'


def log_with_move(days, moved_on, seed=0, to="harbour"):
    """On that day, the crew of the mill moves. One of the centre's two works only by day."""
    units = [
        ("west", ALWAYS),
        ("mill", lambda hour: hour < 24 * moved_on),
        ("centre", ALWAYS),
        ("centre", shift(8, 12)),
        ("east", ALWAYS),
        (to, lambda hour: hour >= 24 * moved_on),
    ]
    log = service_log(units, SITES, SHARES, per_hour=1.6, days=days, seed=seed, noise=0.2, work_min=30)
    return log.replace({"unit_id": {"u5": "u1"}})


def day(number):
    return (MONDAY + pd.Timedelta(days=number)).date()


def follow_the_advice(folder, nights, followed_on):
    """A row for each night. The move is made on the morning after night `followed_on`."""
    moved_on = DAYS_AT_FIRST + followed_on
    log, rows = log_with_move(DAYS_AT_FIRST + max(nights), moved_on), []
    config = CONFIG + 'plans.best = { model = "search", max_moves = 1, fleet_range = 0 }\n'
    for night in nights:
        today = AFTER if night > followed_on else BEFORE
        logged = log[log["received"] < (DAYS_AT_FIRST + night) * 1440]
        town = write_service(folder, SITES, SHARES, logged, today, config)
        found = tables(run(town, "evaluate.holdout_days=7"))
        hours = found.of_plan("site_rosters", BASELINE).groupby("site_id")["vehicles"].sum()
        advice = found.frame("recommendation").iloc[0]
        rows.append(
            {
                "action": advice["action"],
                "moves": found.frame("recommended_moves")[["from_site_id", "to_site_id"]].to_numpy().tolist(),
                "gain": advice["gain"],
                "factor": figures(found)["travel_factor"],
                "baseline_min": found.of_plan("plan_scores", BASELINE)["long_run_mean_min"].item(),
                "hours_at_destination": hours.get("harbour", 0),
                "history": found.frame("history")[["date", "source"]].drop_duplicates().to_numpy().tolist(),
                "verdicts": found.frame("realised_effects")["verdict"].tolist(),
            }
        )
    return pd.DataFrame(rows, index=nights)
