import json

import pytest
from pipeline import NO_SIMULATION, load, run, tables, tables_for

from emsplan.data.errors import GateError, InputError
from emsplan.data.privacy import PublicTables
from emsplan.data.quality.data_docs import write_data_docs
from emsplan.data.quality.own_suites import write_suites
from emsplan.data.store.layout import Store

ON_CALLS = "quality.suites.calls='ours.json'"


def write_suite(folder, *expectations):
    (folder / "ours.json").write_text(json.dumps({"name": "ours", "expectations": expectations}))


def expect(kind, severity=None, **arguments):
    return {"type": f"expect_{kind}", "kwargs": arguments, "severity": severity}


def test_suites_run_on_every_row_and_are_shown(village, tmp_path):
    write_suite(
        village,
        expect("table_row_count_to_equal", value=480),
        expect("column_values_to_be_in_set", "warning", column="zone_id", value_set=["z0", "<b>z1</b>"]),
    )
    version = run(village, NO_SIMULATION, ON_CALLS)
    outside = (tables(version).frame("calls")["zone_id"] != "z0").sum()
    quality = tables(version).frame("quality")
    assert quality[["success", "unexpected_count"]].to_numpy().tolist() == [[True, 0], [False, outside]]
    assert any(f"{outside} rows break it" in text for text in tables(version).frame("warnings")["message"])
    assert "ours.json" in [file["source_file"] for file in version.manifest()["inputs"]]
    report = (version.folder / "report.html").read_text()
    assert "expect_table_row_count_to_equal" in report and "<b>z1" not in report
    assert not len(PublicTables(tables(version), version.manifest()["config"]).frame("quality"))
    write_data_docs(version, tmp_path / "docs")
    (page,) = (path.read_text() for path in (tmp_path / "docs/validations").rglob("*.html"))
    assert "480" in page and "<b>z1" not in page and f"{outside} unexpected values" in page
    index = (tmp_path / "docs/index.html").read_text()
    assert "calls-your-own</a>: 1 of 2 hold" in index
    assert "dataContextId" not in index + page and "web-assets" not in index + page

    write_suite(village, expect("table_row_count_to_equal", value=479))
    project = load(village, NO_SIMULATION, ON_CALLS)
    assert project.fingerprint(project.find_files()) != version.manifest()["fingerprint"]
    with pytest.raises(GateError, match=r"ours.json, on calls: .*value=479.*it is 480"):
        run(village, NO_SIMULATION, ON_CALLS)
    assert Store(village / "store").versions() == [version]


def test_our_exported_suites_go_back_in_as_they_are(village):
    write_suites(tables_for(village, NO_SIMULATION), village)
    names = ("calls", "plan_stations")
    found = tables_for(village, NO_SIMULATION, *(f"quality.suites.{name}='{name}.json'" for name in names))
    quality = found.frame("quality")
    assert quality["success"].all() and set(quality["suite"]) == {"calls.json", "plan_stations.json"}
    assert "expect_compound_columns_to_be_unique" in set(quality["expectation"])


@pytest.mark.parametrize(
    ("expectations", "cause"),
    [
        ([], "has no expectations"),
        (["text"], "is not a Great Expectations suite"),
        (
            [expect("column_values_to_not_be_null", column="zone")],
            '"zone", which the stored table lacks.*zone_id',
        ),
        ([expect("the_impossible", column="zone_id")], "expect_the_impossible cannot be used"),
        ([expect("column_values_to_be_between", column="zone_id", min_value=1)], "cannot be run"),
    ],
)
def test_a_suite_that_cannot_run_never_passes(village, expectations, cause):
    write_suite(village, *expectations)
    with pytest.raises(InputError, match=cause):
        tables_for(village, ON_CALLS, check_only=True)


def test_a_table_that_does_not_exist_is_refused(village):
    with pytest.raises(InputError, match=r'"call" is not a table.*calls'):
        load(village, "quality.suites.call='ours.json'")
