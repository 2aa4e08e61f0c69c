import pandas as pd
import pytest
from pipeline import NO_HABITS, NO_SIMULATION, load, tables_for
from synthetic_service import write_service

from emsplan.data.privacy import ReportTables

COLUMNS = ["call_id", "unit_id", "station", "priority", "hospital_id", "received"]
STEPS = ["dispatched", "en_route", "on_scene", "at_hospital", "available"]
# Minutes from midnight, and after the call. The first call has two units, and the one that was sent last comes first.
A_DAY = [
    (0, "u1", "a", "high", "General", 60, 1, 2, 12, 30, 50),
    (0, "u2", "b", "high", None, 60, 3, 6, 8, None, 20),
    (1, "u1", "a", "low", "General", 780, 2, 4, 14, 40, 70),
    (2, "u1", "a", "low", None, 1380, 6, 8, None, None, 10),
]
SETTINGS = (NO_HABITS, NO_SIMULATION, "plans={}", "standards={response_min=10, turnout_min=2}")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    day = pd.DataFrame(A_DAY, columns=[*COLUMNS, *STEPS])
    log = pd.concat(
        day.assign(call_id=day["call_id"] + 3 * n, received=day["received"] + 1440 * n) for n in range(28)
    )
    log[STEPS] = log[STEPS].add(log["received"], axis=0)
    log.iloc[-1, log.columns.get_loc("priority")] = "rare"
    log = log.reset_index(drop=True).assign(zone_id="z0")
    return write_service(tmp_path_factory.mktemp("town"), {"a": 0, "b": 2}, [1, 1], log, {"a": 1, "b": 1})


@pytest.fixture(scope="module")
def found(town):
    return tables_for(town, *SETTINGS)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (("call_handling", "all", "all"), (84, 3, 2, 6)),
        (("turnout", "all", "all"), (112, 2, 2, 3)),
        (("drive", "station", "a"), (56, 10, 10, 10)),
        (("response", "all", "all"), (56, 11, 11, 14)),
        (("response", "station", "b"), (28, 8, 8, 8)),
        (("response", "time", "afternoon 12-18"), (28, 14, 14, 14)),
        (("response", "month", "2026-02"), (2, 11, 11, 13.4)),
        (("at_hospital", "hospital", "General"), (56, 25, 25, 30)),
        (("turnout", "priority", "high"), (56, 2, 2, 3)),
    ],
)
def test_each_step_is_as_worked_out_by_hand(found, row, expected):
    rows = found.frame("performance").set_index(["step", "kind", "subset"])
    assert rows.loc[row, ["calls", "mean_min", "median_min", "p90_min"]].tolist() == pytest.approx(expected)


def test_only_a_step_with_a_target_is_held_to_one(found):
    overall = found.frame("performance").query("kind == 'all'").set_index("step")
    assert overall["within_target"].dropna().to_dict() == {"turnout": 0.75, "response": 0.5}


def test_workloads_are_by_day(found):
    unit = found.frame("workloads").set_index(["kind", "name"]).loc["unit", "u1"]
    assert unit.tolist() == pytest.approx([84, 3, (49 + 68 + 4) / 3, (49 + 68 + 4) / 60], rel=0.01)


def test_small_subsets_are_hidden_with_one_that_would_give_them_away(town, found):
    shown = ReportTables(found, load(town, *SETTINGS).config.model_dump(mode="json")).frame("performance")
    assert shown["calls"].min() >= 5
    assert shown.query("step == 'call_handling' and kind == 'priority'")["subset"].tolist() == ["low"]
