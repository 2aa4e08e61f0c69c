"""Logs whose names, codes, times and places were typed or saved in other ways."""

import numpy as np
import pandas as pd
import pytest
import xlwt
from input_files import collect, files, read_calls
from synthetic_log import COLUMNS, TIMES, TIMEZONE, ZONES, assert_times, ingest, town, written

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.data.ingest import ingest_calls
from emsplan.data.readers.values.cells import spelling
from emsplan.data.starter import write_config

LOG = town()
EVERY_FOURTH = np.arange(len(LOG)) % 32 < 8


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        *(("Medic 1", other, True) for other in ("MEDIC-01", "medic_1", "Médic1", "Medic  1.")),
        ("St. Mary's", "ST MARYS", True),
        ("10D1", "10-D-01", True),
        *(
            (one, other, False)
            for one, other in (
                ("1-11", "11-1"),
                ("M1-1", "M11"),
                ("M10", "M1"),
                ("-1", "1"),
                ("1.5", "15"),
                ("A+", "A"),
            )
        ),
    ],
)
def test_spellings(one, other, same):
    assert (spelling(one) == spelling(other)) == same


def test_names_take_their_commonest_spelling(tmp_path):
    log = LOG.assign(station="North 1", hospital="St Mary", priority="P1")
    log.loc[EVERY_FOURTH, ["station", "hospital", "priority"]] = ["NORTH-01", "st. mary", "p 1"]
    log.loc[EVERY_FOURTH, "unit"] = log["unit"].str.lower()
    columns = {"station": "station", "hospital_id": "hospital", "priority": "priority"}
    result = ingest(tmp_path, log, columns=columns)
    assert result.responses["unit_id"].tolist() == LOG["unit"].tolist() and '"m1" as "M1"' in result.warnings
    assert {*result.responses["station_id"], *result.responses["hospital_id"], *result.calls["priority"]} == {
        "North 1",
        "St Mary",
        "P1",
    }
    assert ingest(tmp_path, log, columns=columns, accept=["spellings"]).responses["unit_id"].nunique() == 16


def test_units_that_work_at_once_are_two_however_alike_their_names(tmp_path):
    log = town(days=4)
    free_at, units = {}, []
    for start, end in zip(log["dispatched"], log["available"], strict=True):
        units.append(
            next(unit for unit in ("M1", "M01", *map(str, range(50))) if free_at.get(unit, start) <= start)
        )
        free_at[units[-1]] = end
    assert ingest(tmp_path, log.assign(unit=units)).responses["unit_id"].tolist() == units


@pytest.mark.parametrize("saved_as", ["9.00E+01", "90", "2-Jan", "9E1"])
def test_codes_that_a_spreadsheet_changed_get_a_warning(tmp_path, saved_as):
    log = LOG.assign(code=np.resize(["9A1", "31D3", "6C2", saved_as], len(LOG)))
    warnings = ingest(tmp_path, log, advanced={"code": "re:[DE]"}).warnings
    assert ("a spreadsheet" in warnings) == (saved_as != "9E1")


def test_move_ups_are_known_by_their_type_and_by_their_place(tmp_path):
    log = LOG.assign(type="CHEST PAIN")
    log.loc[EVERY_FOURTH, ["type", "lon", "lat"]] = ["MOVE UP", 10.00012, 50.00012]
    log.to_csv(tmp_path / "log.csv", index=False)
    sites = pd.DataFrame({"site_id": ["North"], "lon": [10.0002], "lat": [50.0]})

    def warnings(**keys):
        config = Config(timezone=TIMEZONE, calls={"path": "log.csv", "columns": COLUMNS, **keys})
        return collect(
            ingest_calls(config, files(tmp_path, "log.csv"), ZONES, tmp_path, sites=sites)
        ).warnings

    found = warnings()
    assert (
        '"MOVE UP" in column "type"' in found
        and 'place of a site ("North")' in found
        and "geocoder" not in found
    )
    assert warnings(keep={"type": "CHEST PAIN"}) == warnings(accept=["not_emergencies"]) == ""


@pytest.mark.parametrize(
    ("form", "halves", "given"),
    [
        ("%Y-%m-%d %p %I:%M:%S", ("오전", "오후"), False),
        ("%Y. %m. %d. %p %I:%M:%S", ("오전", "오후"), False),
        ("%Y/%m/%d %p %I:%M:%S", ("上午", "下午"), False),
        ("%Y年%m月%d日 %p%I時%M分%S秒", ("午前", "午後"), False),
        ("%S|%M|%H day %j of %Y", ("AM", "PM"), True),
    ],
)
def test_times_in_other_tongues_and_in_a_given_pattern(tmp_path, form, halves, given):
    log = written(LOG, form).replace(dict(zip(("AM", "PM"), halves, strict=True)), regex=True)
    if given:
        with pytest.raises(InputError, match=r"calls\.time_format"):
            ingest(tmp_path, log)
    assert_times(ingest(tmp_path, log, time_format=form if given else None), LOG)


@pytest.mark.parametrize("pattern", ["%Q", "YYYY-MM-DD", "%Y-%m-%d %I:%M", "%d/%m %H:%M"])
def test_a_pattern_that_cannot_give_a_time_is_refused(pattern):
    with pytest.raises(ValueError, match="time_format"):
        Config(calls={"columns": COLUMNS, "time_format": pattern})


def test_millionths_of_a_degree_are_named_and_can_be_read(tmp_path):
    log = LOG.assign(lon=(LOG["lon"] * -1e6).round().astype(int), lat=(LOG["lat"] * 1e6).round().astype(int))
    with pytest.raises(InputError, match=r"millionths of a degree. Set calls.coordinate_scale = \[1e-6"):
        ingest(tmp_path, log)
    calls = ingest(tmp_path, log, coordinate_scale=[-1e-6, 1e-6]).calls
    assert calls[["lon", "lat"]].to_numpy() == pytest.approx(LOG[["lon", "lat"]].to_numpy())


def test_a_folder_of_xls_files_is_found_and_read(tmp_path):
    dated = xlwt.easyxf(num_format_str="m/d/yy h:mm:ss")
    for name, part in (("calls-1.xls", LOG[:300]), ("calls-2.xls", LOG[300:])):
        sheet = (book := xlwt.Workbook()).add_sheet("Calls")
        for row, cells in enumerate([part.columns, *part.to_numpy()]):
            for column, cell in enumerate(cells):
                if pd.notna(cell):
                    sheet.write(
                        row,
                        column,
                        cell,
                        dated if row and part.columns[column] in TIMES else xlwt.Style.default_style,
                    )
        book.save(tmp_path / name)
    write_config(tmp_path)
    assert 'path = "calls-[0-9]*.xls"' in (tmp_path / "emsplan.toml").read_text()
    assert_times(read_calls(tmp_path, "*.xls", COLUMNS, ZONES, TIMEZONE), LOG)
