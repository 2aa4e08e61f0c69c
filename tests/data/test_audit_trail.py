"""What a version keeps of its sources and of who made it, and who may read it."""

import getpass
import json
import platform
import stat

import pytest
from pipeline import NO_SIMULATION, load, run, tables

from emsplan.data.errors import InputError
from emsplan.data.store.export import export
from emsplan.data.store.layout import Store
from emsplan.data.store.lineage import zone_lineage


def test_a_row_keeps_its_key_and_one_set_aside_its_values(village):
    log = village / "calls/01.csv"
    header, *lines = log.read_text().splitlines()
    lines += ["late,u1,z1,soon,,,", "lost,u1,z9,2026-01-05 10:00:00,,,", "old,u1,z1,1999-03-05 10:00:00,,,"]
    log.write_text("\n".join([f"{header},key", *(f"{line},k{n:04}" for n, line in enumerate(lines))]) + "\n")
    with (village / "sites.csv").open("a") as sites:
        sites.write("nowhere,0,0\n")
    version = run(village, NO_SIMULATION, "calls.columns.row_id='key'")

    for name in ("calls", "responses"):
        rows = tables(version).frame(name)
        assert len(rows) == 480 and (rows["row_id"] == (rows["source_row"] - 1).map("k{:04}".format)).all()
    assert all(row["row_id"] for row in zone_lineage(version, "z1").records())
    aside = tables(version).frame("quarantine").fillna({"row_id": "site"}).set_index("row_id")
    values = aside["mapped_values"].map(json.loads)
    assert (values["k0480"]["call_id"], values["k0480"]["received"]) == ("late", "soon")
    assert (values["k0481"]["zone_id"], values["k0481"]["received"]) == ("z9", "2026-01-05 10:00:00")
    assert (values["k0482"]["call_id"], values["k0482"]["received"]) == ("old", "1999-03-05T10:00:00+00:00")
    assert values["site"] == {"site": "nowhere", "lon": "0", "lat": "0"}


def test_the_user_and_host_stay_in_the_store_which_others_cannot_enter(village, tmp_path, monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "night-shift")
    monkeypatch.setattr(platform, "node", lambda: "planning-7")
    version = run(village, NO_SIMULATION, "publish.database='postgresql://me:hunter2@warehouse/plans'")
    assert (version.manifest()["user"], version.manifest()["host"]) == ("night-shift", "planning-7")
    assert "publish" not in version.manifest()["config"]
    store = Store(village / "store")
    assert not store.root.stat().st_mode & stat.S_IRWXO
    export(store, version, tmp_path / "public", "csv", public=True)
    for path in [*(tmp_path / "public").iterdir(), version.folder / "report.html"]:
        assert b"night-shift" not in path.read_bytes() and b"planning-7" not in path.read_bytes()


@pytest.mark.parametrize("address", ["s3://plans/ems", "gs://plans", "s3:/plans", "simplecache::s3://plans"])
def test_an_address_is_no_store(village, address):
    for given in ({"store": address}, {}):
        with pytest.raises(InputError, match=r"must be a folder.*publish\.url"):
            load(village, f"store='{address}'", **given)
