import pytest
from pipeline import NO_SIMULATION, load, republish, run, tables, write_calls

from emsplan.data.errors import DamageError
from emsplan.flows.result import published
from emsplan.tasks.project.earlier_versions import last_log, previous_version, unchanged_version


def unchanged(folder, *overrides, draft=False):
    project = load(folder, NO_SIMULATION, *overrides)
    return unchanged_version(project, project.fingerprint(project.find_files()), draft)


def test_drafts_leave_latest_and_the_gates_alone_and_only_warns(village):
    first = run(village, NO_SIMULATION)
    write_calls(village, first_day=11, days=2)
    draft = run(village, NO_SIMULATION, draft=True)
    assert (load(village).store.version(), last_log(load(village))["version"]) == (first, "v0001")
    assert (unchanged(village, draft=True), unchanged(village)) == (draft, None)
    (village / "calls/11.csv").unlink()
    assert unchanged(village) == first
    partial = run(village, NO_SIMULATION, only="cover")
    assert "lacks the plans base, share" in tables(partial).frame("warnings")["message"][0]
    assert "Warning: it is now the latest" in published(partial, "", []).summary
    assert (load(village).store.version(), previous_version(load(village))) == (partial, first)


def test_a_run_does_not_lean_on_a_damaged_version_unless_forced_past_it(village, old_store):
    old_store.version().table_path("plans").write_bytes(b"")
    for meets_it in (unchanged, run):
        with pytest.raises(DamageError, match=r"v0001 is damaged \(plans.parquet.*--force"):
            meets_it(village)
    assert run(village, NO_SIMULATION, force=True).name == "v0002"


def test_a_backfill_remembers_the_newest_version_that_is_not_from_its_future(village, old_store):
    log = old_store.version().manifest()["log"]
    for kind, day in (("backfill", "2026-01-04"), ("draft", "2026-01-05")):
        republish(old_store, like="1", kind=kind, log=log | {"last_day": day})
    found = [previous_version(load(village, f"calls.as_of=2026-01-{day}")) for day in ("03", "05")]
    assert found == [None, old_store.version("2")]
    assert previous_version(load(village)) == old_store.version("1")
