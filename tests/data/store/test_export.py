import csv
import json

import openpyxl
import pytest
from pipeline import AWKWARD

from emsplan.data.errors import InputError
from emsplan.data.store.export import export
from emsplan.data.store.export_folder import RECORD


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_exports_keep_awkward_names_as_text(store, tmp_path):
    for style in ("csv", "geojson", "xlsx"):
        export(store, store.version(), tmp_path / "out", style)
    with (tmp_path / "out/sites.csv").open(encoding="utf-8-sig") as sites:
        assert {row["site_id"] for row in csv.DictReader(sites)} == {"'=1+1", *AWKWARD[1:]}
    cells = openpyxl.load_workbook(tmp_path / "out/emsplan.xlsx")["sites"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in AWKWARD}
    station = json.loads((tmp_path / "out/plan_stations.geojson").read_bytes())["features"][0]
    assert (station["properties"]["site_id"], station["geometry"]["coordinates"]) == (
        AWKWARD[2],
        [10.15, 50.05],
    )
    assert not (tmp_path / "out/calls.csv").exists()


@pytest.mark.parametrize("theirs", [{}, {"notes.txt": b"mine", "hospitals.csv": b"id,beds\n"}])
@pytest.mark.parametrize("recorded", [True, False], ids=["recorded", "from the first release"])
def test_another_version_replaces_the_last_export_and_nothing_else(store, tmp_path, theirs, recorded):
    out = tmp_path / "out"
    for style in ("csv", "geojson", "xlsx"):
        export(store, store.version("1"), out, style, ["sites", "zones"])
    if not recorded:
        (out / RECORD).unlink()
    for name, content in theirs.items():
        (out / name).write_bytes(content)
    export(store, store.version("2"), out, "csv", ["plans"])
    assert contents(out).keys() == {"plans.csv", RECORD, *theirs} and theirs.items() <= contents(out).items()
    assert {path.name for path in tmp_path.iterdir()} == {"out", store.root.name}


def test_an_export_never_overwrites_an_input_or_an_edited_file(store, history, tmp_path):
    with pytest.raises(InputError, match="may be an input"):
        export(store, store.version(), history, "csv")
    (path,) = export(store, store.version("1"), tmp_path / "out", "csv", ["plans"])
    path.write_text("my notes")
    for version in store.versions():
        with pytest.raises(InputError, match=r"plans\.csv"):
            export(store, version, tmp_path / "out", "csv")
    assert path.read_text() == "my notes"


def test_an_export_that_fails_halfway_changes_nothing(store, tmp_path):
    export(store, store.version("1"), tmp_path / "old", "csv")
    before = contents(tmp_path / "old")
    store.version().table_path("sites").write_bytes(b"")
    for name in ("old", "new"):
        with pytest.raises(ValueError, match="Parquet"):
            export(store, store.version(), tmp_path / name, "csv", ["plans", "sites"])
    assert contents(tmp_path / "old") == before and not (tmp_path / "new").exists()
