"""Today's compliance table."""

import numpy as np
import pytest
from followed_advice import BEFORE, SHARES, SITES, day, log_with_move
from pipeline import NO_HABITS, load, run, tables, tables_for
from synthetic_service import write_service

from emsplan.data.errors import InputError
from emsplan.data.store.export import export
from emsplan.tasks.fleet.posts import carried_posts

ESTIMATES = "estimates = { calls_per_hour = 1.5, service_min = 40, delay_min = 1 }\nstress.none = {}"
HEADER = "free_vehicles,site_id\n"


def test_an_exported_table_goes_back_in_and_scores_as_its_plan_did(tmp_path):
    sites, today = {"=west": 2, "007": 14, "east": 34}, {"=west": 1, "007": 1, "east": 1}
    town = write_service(tmp_path / "town", sites, SHARES, today=today, config=ESTIMATES)
    plan = 'plans.table={model="search", policy="compliance_table", max_moves=0, fleet_range=0}'
    first = run(town, plan)
    export(load(town).store, first, town / "out", "csv", ["compliance_table"])
    adopted = tables_for(town, 'fleet.posts="out/compliance_table.csv"', plan, 'plans.same={model="fixed"}')
    promised = tables(first).frame("plan_scores").set_index("plan")["long_run_mean_min"]
    scores = adopted.frame("plan_scores").set_index("plan")
    assert promised["table"] < promised["baseline"]
    assert scores.loc[["baseline", "same"], "long_run_mean_min"].tolist() == [promised["table"]] * 2
    assert scores.loc["baseline", "policy"] == "compliance_table"
    assert adopted.frame("recommendation")["action"].item() == "keep"


def test_days_before_the_table_was_adopted_are_replayed_without_it(tmp_path):
    town = write_service(tmp_path, SITES, SHARES, log_with_move(14, 99), BEFORE, "stress.none = {}")
    rows = [f"{free},east\n" for free in range(1, 6) for _ in range(free)]
    (town / "posts.csv").write_text(HEADER + "".join(rows))
    settings = (NO_HABITS, "travel.factor=1", 'fleet.posts="posts.csv"')

    def simulated_min(*more):
        return tables_for(town, *more, until="backtest").frame("backtest")["simulated"].iloc[0]

    without, always = simulated_min(*settings[:2]), simulated_min(*settings)
    half = simulated_min(*settings, f"history.table={{date={day(7)}, adopted_posts=true}}")
    assert always > 1.5 * without and half == pytest.approx((without + always) / 2, rel=0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "1,west\n2,west\n", "1 post.* for 2 free"),
        (HEADER + "1,wset\n", '"wset".*`west`'),
        (HEADER + "one,west\n", "not a number of free vehicles"),
        ("plan," + HEADER + "a,1,west\nb,1,east\n", "several plans.*keep"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, words):
    town = write_service(tmp_path, SITES, SHARES, today=BEFORE, config=ESTIMATES)
    (town / "posts.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        tables_for(town, 'fleet.posts="posts.csv"')


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        ([1, 1, 1, 0], ((1,), (0, 1), (0, 1, 2))),
        ([0, 1, 1, 1], ((1,), (1, 3), (1, 2, 3))),
        ([1, 0, 1, 0], ((0,), (0, 2))),
        ([1, 1, 1, 1], ((1,), (0, 1), (0, 1, 2), (0, 1, 2, 3))),
    ],
    ids=["the same", "a move", "one fewer", "one more"],
)
def test_a_table_follows_the_vehicles(after, expected):
    assert carried_posts(((1,), (0, 1), (0, 1, 2)), np.array([1, 1, 1, 0]), np.array(after)) == expected
