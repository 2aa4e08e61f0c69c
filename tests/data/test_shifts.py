import pytest
from input_files import files, write

from emsplan.data.config.service import Fleet
from emsplan.data.errors import InputError
from emsplan.data.ingest.shifts import ingest_shifts


def read(folder, text):
    output = ingest_shifts(Fleet(roster="shifts.csv"), files(folder, write(folder, "shifts.csv", text)))
    rows = output.tables["shifts"][["days", "start", "hours", "vehicles", "site_id"]]
    return rows.to_numpy().tolist(), " ".join(output.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "days,start,hours,vehicles,station_id\nSat-Sun,19:00,12,1,North",
        "days,start,hours,vehicles,site\nSat-Sun,19:00,1.2E+01,1,North",
        "days,start,hours,vehicles,base\nSat-Sun,19:00,19:00-07:00,1,North",
        "Day of week,From,To,Ambulances,Station Name,Notes\nweekends,7pm,7 AM,1,North,new",
        "days,Shift times,No. of crews,depot\nSat Sun,1900 to 0700,1,North",
        "unit,start time,duration,Mon,Sat,Sun,post\nM1,19h,12 hrs,,x,1,North",
    ],
)
def test_shifts_as_people_write_them(tmp_path, text):
    assert read(tmp_path, text) == ([[day, "19:00", 12, 1, "North"] for day in ("Sat", "Sun")], "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("days,start,hours,vehicles,valid from\nMon,07:00,12,1,2027-01-01", '"valid from" was not read'),
        ("days,start,end,hours,vehicles\nMon,07:00,19:00,11,1", "07:00 to 19:00 is not 11 hours"),
    ],
)
def test_a_column_that_is_passed_over_gets_a_warning(tmp_path, text, warning):
    assert warning in read(tmp_path, text)[1]


@pytest.mark.parametrize("hours", ["08:00-19:00", "7-25", "12:75", "7:00 19:00"])
def test_hours_that_make_no_sense_are_refused_by_their_cell(tmp_path, hours):
    with pytest.raises(InputError, match=f'data row 1: `hours` is "{hours}"'):
        read(tmp_path, f"days,start,hours,vehicles\nMon,07:00,{hours},1")


def test_a_kept_value_that_no_shift_has_is_named(tmp_path):
    text = "days,start,hours,vehicles,kind\ndaily,07:00,24,2,ALS\ndaily,07:00,24,5,BLS\n"
    fleet = Fleet(roster={"path": "shifts.csv", "keep": {"kind": ["ALS", "BSL"]}})
    output = ingest_shifts(fleet, files(tmp_path, write(tmp_path, "shifts.csv", text)))
    assert set(output.tables["shifts"]["vehicles"]) == {2}
    assert [warning for warning in output.warnings if 'no row has "BSL"' in warning]
