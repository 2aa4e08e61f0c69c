from types import SimpleNamespace

import pandas as pd
import pytest
from pipeline import NO_HABITS, tables_for
from synthetic_service import ALWAYS, service_log, warnings_of, write_service

from emsplan.data.config.service import Standards
from emsplan.tasks.city.priorities import Priorities

CODES = [
    f"{complaint}{level}{number}" for complaint in range(1, 34) for level in "ABCDE" for number in (1, 2)
]


def calls_of(codes):
    return pd.DataFrame({"priority": codes})


@pytest.mark.parametrize(
    ("by_priority", "minutes"),
    [
        ({"*D*": 8, "*E*": 7}, [8, 7, 7, 10]),
        ({"re:^\\d+[DE]": 8, "*e*": 7, "9e1": 5}, [8, 5, 8, 10]),
        ({}, [10, 10, 10, 10]),
    ],
)
def test_a_name_counts_before_a_pattern_and_patterns_reach_codes_not_yet_seen(by_priority, minutes):
    priorities = Priorities.of(Standards(by_priority=by_priority), SimpleNamespace(calls=calls_of(CODES)))
    codes = priorities.codes(calls_of(["31D1", "9E1", "99E9", "99A9"]))
    assert priorities.standards[codes].tolist() == minutes and not priorities.unlogged
    assert priorities.names[codes[-1]] == "level A"


def test_every_call_is_in_some_row_of_the_scores(tmp_path):
    sites, shares = {"west": 1}, [1, 1]
    log = service_log([("west", ALWAYS)] * 3, sites, shares, per_hour=1, days=8)
    log["priority"] = [f"kind {number % 30}" for number in range(len(log))]
    found = tables_for(write_service(tmp_path, sites, shares, log), NO_HABITS, "stress.none={}")
    rows = found.frame("priority_scores")
    assert rows["calls"].sum() == len(log) and rows["priority"].iloc[-1] == "(other)"
    assert "The log has 30 priorities" in warnings_of(found)
