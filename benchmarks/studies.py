"""`fleet_sizing` and `hierarchical` beside their printed forms, both on HiGHS and both to no gap."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import DATA, Row, show, timed
from printed import printed_fleet_sizing, printed_hierarchical
from scipy.stats import gmean

from emsplan.models.fleet_sizing import Standards
from emsplan.models.hierarchical import Tier, hierarchical
from emsplan.models.outcome import Outcome, SolverOptions
from emsplan.tasks.plans import fleet_sizing

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from study_data import read_fleet_case, synthetic_city

EXACT = SolverOptions(time_limit_s=600, gap=0)
TIERS_CAP_S, TIERS_SEEDS = 60, 3


def require_agreement(ours: Outcome, printed: Outcome) -> None:
    """A printed form that hit its cap must still bracket the proven optimum."""
    assert ours.status == "optimal", ours
    if printed.solved:
        low, high = sorted([printed.objective, printed.bound])
        assert low * (1 - 1e-6) <= ours.objective <= high * (1 + 1e-6), (ours, printed)
    else:
        assert printed.status == "no_solution", printed


def fleet_rows() -> Iterator[Row]:
    folder = DATA / "cases" / "fleet_sizing"
    if not folder.is_dir():
        yield Row("`fleet_sizing`", "the printed form", "skipped: set EMSPLAN_TEST_DATA")
        return
    city, given = read_fleet_case(folder)
    plan = fleet_sizing.Parameters(**given)
    calls = city.scenarios.pivot_table("calls", "scenario", "zone_id", "sum", fill_value=0)
    calls = calls.reindex(columns=city.zone_ids, fill_value=0).to_numpy(int)
    ours, ours_s = timed(lambda: fleet_sizing.solve(city, plan, EXACT).outcome)
    printed, printed_s = timed(
        lambda: printed_fleet_sizing(
            city.site_zone,
            city.zone_hospital,
            calls,
            Standards(plan.service_level, plan.response_min, plan.treatment_min, plan.average_over),
            **{name: city.estimate(name) for name in ("delay_min", "on_scene_min", "handover_min")},
            station_cost=plan.station_cost,
            vehicle_cost=plan.vehicle_cost,
            area_cost=city.site_columns["area_cost"],
            vehicle_area_m2=plan.vehicle_area_m2,
            options=EXACT,
        )
    )
    require_agreement(ours, printed)
    measured = f"{ours_s:.2f} s beside {printed_s:.0f} s, {printed_s / ours_s:.0f}x"
    work = "`fleet_sizing`, 63 zones x 26 sites, 100 scenarios"
    yield Row(work, "the printed form", measured, "20x", printed_s / ours_s >= 20)

    city = replace(city, estimates=city.estimates | {"calls_per_hour": calls.sum(axis=1).mean()})
    plan = plan.model_copy(update={"scenarios": 1000, "window_min": 60})
    many, many_s = timed(lambda: fleet_sizing.solve(city, plan, EXACT).outcome)
    measured = f"{many_s:.1f} s beside {printed_s:.0f} s; {many.status}, gap {many.gap:.2%}"
    met = many_s < printed_s and many.status == "optimal"
    yield Row("The same, 1,000 drawn scenarios", "the printed form on 100", measured, "less time", met)


def race_tiers(goal: str, seed: int) -> tuple[float, float, bool]:
    """Both times, and whether the printed form hit its cap."""
    city = synthetic_city(60, 20, seed)
    counts = (5, 2) if goal == "max_coverage" else (None, None)
    costs = np.random.default_rng(seed).uniform(1, 2, 20).round(2)
    radius = max(6.0, city.site_zone.min(axis=0).max()) if goal == "min_cost" else 6.0
    tiers = Tier(radius, 50, 2, counts[0], costs), Tier(2 * radius, 50, 2, counts[1], 2 * costs)
    arguments = {
        "goal": goal,
        "weight": np.round(city.weight * 10_000),
        "advanced_share": 0.3,
        "confidence": 0.9,
        "queue_limit": 2,
        "site_site": city.site_site,
        "referral_radius_min": 12,
    }
    data, capped = (city.site_zone, city.calls_per_hour, *tiers), replace(EXACT, time_limit_s=TIERS_CAP_S)
    ours, ours_s = timed(lambda: hierarchical(*data, **arguments, options=capped))
    printed, printed_s = timed(lambda: printed_hierarchical(*data, **arguments, options=capped))
    require_agreement(ours.outcome, printed)
    if goal == "min_cost":
        return ours_s, printed_s, printed.status != "optimal"
    # The model goes on to the cheapest plan that covers as much, so the printed form does too.
    arguments["covering"] = ours.covered
    cheapest, cheapest_s = timed(lambda: printed_hierarchical(*data, **arguments, options=capped))
    require_agreement(replace(ours.outcome, objective=ours.cost), cheapest)
    return ours_s, printed_s + cheapest_s, {printed.status, cheapest.status} != {"optimal"}


def tier_rows() -> Iterator[Row]:
    for goal in ("min_cost", "max_coverage"):
        ours_s, printed_s, capped = np.array([race_tiers(goal, seed) for seed in range(TIERS_SEEDS)]).T
        ratio = gmean(printed_s / ours_s)
        yield Row(
            f"`hierarchical`, `{goal}`, 60 zones x 20 sites, {TIERS_SEEDS} synthetic cities",
            f"the printed form; its {TIERS_CAP_S} s cap hit on {capped.sum():.0f}",
            f"{ours_s.sum():.1f} s beside {printed_s.sum():.0f} s in all; {'at least ' * int(capped.any())}"
            f"{ratio:.1f}x in geometric mean, least {min(printed_s / ours_s):.1f}x",
            "10x",
            ratio >= 10,
        )


def run() -> Iterator[Row]:
    yield from fleet_rows()
    yield from tier_rows()


if __name__ == "__main__":
    show(run())
