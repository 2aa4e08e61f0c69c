"""A run reads only the files that are new to it, and gives what reading them all would."""

import pytest
from input_files import files
from synthetic_log import COLUMNS, TIMEZONE, ZONES, town

from emsplan.data.config.project import Config
from emsplan.data.ingest import Cache, ingest_calls
from emsplan.data.ingest.calls.reading import staging

LOG = town(200, days=5)


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Ingests with the cache and without, checks that they agree, and gives the files that the first one opened."""
    opened, open_table = [], staging.open_table
    monkeypatch.setattr(
        staging, "open_table", lambda file, *rest: opened.append(file.name) or open_table(file, *rest)
    )
    for number in range(4):  # each overlaps the next
        LOG[number * 40 : number * 40 + 50].to_csv(tmp_path / f"{number}.csv")

    def run(zones=ZONES, code="1", timezone=TIMEZONE, **keys):
        config = Config(timezone=timezone, calls={"columns": COLUMNS, "keep": {"unit": ["M*", "E1"]}, **keys})
        results = []
        for cache in (None, Cache(tmp_path / "kept", code)):
            opened.clear()
            output = ingest_calls(config, files(tmp_path, "*.csv"), zones, tmp_path / "work", cache)
            stored = [output.tables[name].read_bytes() for name in ("calls", "responses", "quarantine")]
            results.append((stored, output.tables["source_files"].to_csv(), output.warnings))
        assert results[0] == results[1]
        return list(opened)

    assert len(run()) == 4
    return run


def test_only_new_and_changed_files_are_read(night, tmp_path):
    assert night(window_days=3) == []
    LOG[150:].assign(lon=LOG["lon"].mask(LOG.index == 180)).to_csv(tmp_path / "4.csv")
    LOG[45:90].assign(on_scene=None).to_csv(tmp_path / "1.csv")
    assert night() == ["1.csv", "4.csv"]


@pytest.mark.parametrize(
    "change",
    [
        {"code": "2"},
        {"timezone": "UTC"},
        {"missing": ["M1"]},
        {"zones": ZONES.assign(lon=ZONES["lon"] + 0.03)},
    ],
)
def test_all_that_a_files_rows_depend_on_has_it_read_again(night, change):
    assert len(night(**change)) == 4


def test_damaged_entries_are_read_again(night, tmp_path):
    first, second, third, _ = sorted(path for path in tmp_path.glob("kept/*/*") if not path.suffix)
    first.write_bytes(first.read_bytes().replace(b"C0", b"D0"))
    second.unlink()
    third.with_suffix(".json").write_text(
        third.with_suffix(".json").read_text().replace('"read": 50', '"read": 51')
    )
    assert len(night()) == 3


def test_the_cache_holds_the_current_files_of_two_configs(night, tmp_path):
    (tmp_path / "0.csv").unlink()
    for code in "2343":
        night(code=code)
    assert night(code="4") == []
    assert [len(list(folder.iterdir())) for folder in (tmp_path / "kept").iterdir()] == [6, 6]
