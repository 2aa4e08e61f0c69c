"""A table saved in another way gives the same rows, or a message that names the cause."""

import gzip
import io
import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
from input_files import assert_same, read_calls, read_sites, read_zones, write

from emsplan.data.errors import InputError
from emsplan.data.fetching import limits
from emsplan.data.readers.formats import delimited

SITES = pd.DataFrame(
    {
        "name": ["Café Nord", "Main, East", "007"],
        "lon": [-122.41, -122.425, -122.4312],
        "lat": [37.71, 37.725, 37.7312],
        "cost": [1200.5, 25000.0, 1.125],
    }
)
ZONES = SITES.rename(columns={"cost": "people"}).assign(people=[5311, 980, 0])
CALLS = pd.DataFrame(
    {
        "id": ["001", "002", "003"],
        "unit": ["Médic 1", "M2", "M3"],
        "received": ["2020-04-02 23:58:27", "2020-04-13 00:00:00", "2020-04-14 12:05:09"],
        "arrived": ["2020-04-03 00:08:00", None, "2020-04-14 12:15:00"],
        "lon": SITES["lon"],
        "lat": SITES["lat"],
    }
)
COLUMNS = {"call_id": "id", "unit_id": "unit", "received": "received", "on_scene": "arrived"}
INPUTS = {
    "sites": (SITES, lambda folder, path: read_sites(folder, path, id="name", cost="cost").sites),
    "zones": (ZONES, lambda folder, path: read_zones(folder, path, id="name", population="people").zones),
    "calls": (CALLS, lambda folder, path: read_calls(folder, path, COLUMNS).responses),
}


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def typed(frame):
    return frame.assign(
        **{name: pd.to_datetime(frame[name]) for name in ("received", "arrived") if name in frame}
    )


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=2)
            book.sheets[name]["A1"] = "Export"
    return buffer.getvalue()


def by_line(frame, change):
    return "\n".join(change(number, line) for number, line in enumerate(csv(frame).splitlines()))


def geographic(frame):
    return gpd.GeoDataFrame(
        frame.drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy(frame.lon, frame.lat, crs=4326)
    )


FORMS = {
    "tabs": lambda f: csv(f, sep="\t"),
    "semicolons and decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "sep line": lambda f: "sep=|\r\n" + csv(f, sep="|", lineterminator="\r\n"),
    "old Mac lines": lambda f: csv(f, lineterminator="\r"),
    "byte-order mark": lambda f: csv(f, quoting=1).encode("utf-8-sig"),
    "UTF-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda f: csv(f).encode("utf-16-be"),
    "cp1252": lambda f: csv(f).encode("cp1252"),
    "titles and notes": lambda f: f"Report; April\nMade on,2020-05-01\n\n{csv(f)}\nTotal,3\nSource: CAD\n",
    "blank rows": lambda f: csv(f).replace("\n", "\n\n,,,\n  \n"),
    "units row": lambda f: by_line(f, lambda n, line: line + "\n-,(deg),(deg)" * (n == 0)),
    "repeated header": lambda f: csv(f[:1]) + csv(f[1:]),
    "trailing delimiters": lambda f: by_line(f, lambda n, line: line + "," * bool(n)),
    "ragged": lambda f: by_line(
        f.assign(note=""), lambda n, line: [line, line[:-1] + "\n", line + ",,", line][n]
    ),
    "spaces and case": lambda f: csv(f.rename(columns=lambda name: f" {name.upper()} "), quoting=1).replace(
        '","', '", "'
    ),
    "NA": lambda f: csv(f, na_rep="NULL"),
    "Persian digits": lambda f: csv(f).translate(str.maketrans("23456789.", "۲۳۴۵۶۷۸۹٫")),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "zip": lambda f: zipped(README_txt="hello", table_csv=csv(f)),
    "xlsx": lambda f: workbook(notes=pd.DataFrame({"about": ["x"]}), data=typed(f)),
    "JSON": lambda f: f.to_json(orient="records"),
    "JSON wrapped": lambda f: json.dumps({"result": {"records": json.loads(f.to_json(orient="records"))}}),
    "JSON columns": lambda f: f.to_json(),
    "JSON Lines": lambda f: gzip.compress(f.to_json(orient="records", lines=True).encode()),
    "Parquet": lambda f: typed(f).to_parquet(),
    "GeoJSON": lambda f: geographic(f).to_json(drop_id=True),
    "WKT": lambda f: csv(geographic(f).to_wkt()),
    "pairs": lambda f: csv(
        f.drop(columns=["lon", "lat"]).assign(Location=[str(p) for p in zip(f.lat, f.lon, strict=True)])
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", INPUTS)
def test_every_form_gives_the_same_table(tmp_path, kind, form):
    frame, read = INPUTS[kind]
    table = read(tmp_path, write(tmp_path, "export", FORMS[form](frame)))
    assert_same(table, read(tmp_path, write(tmp_path, "clean.csv", csv(frame))))
    assert table.iloc[:, 0].tolist() == frame.iloc[:, 0].tolist()


@pytest.mark.parametrize("name", ["sites.shp", "sites.gpkg", "sites.geojson", "sites.parquet"])
def test_projected_gis_files(tmp_path, name):
    layer = geographic(SITES).to_crs(2227)
    (layer.to_parquet if name.endswith("parquet") else layer.to_file)(tmp_path / name)
    sites = read_sites(tmp_path, name, id="name", cost="cost").sites
    pd.testing.assert_frame_equal(
        sites[["site_id", "lon", "lat", "cost"]], SITES.rename(columns={"name": "site_id"}), rtol=1e-9
    )


def test_ragged_rows_keep_their_places_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 64)
    lines = [
        f"s{n},{n}" + ("" if n % 7 < 3 or 100 < n < 130 else ",x") + "\n" * (n % 11 == 0)
        for n in range(1, 200)
    ]
    sites = read_sites(
        tmp_path, write(tmp_path, "s.csv", "\n".join(["id,cost,note", *lines])), cost="cost"
    ).sites
    assert sites["cost"].tolist() == sites["source_row"].tolist() == list(range(1, 200))


def test_a_code_page_is_asked_for_only_when_it_matters(tmp_path):
    name = write(tmp_path, "s.csv", "id,name\n1,ايستگاه يك\n".encode("cp1256"))
    assert read_sites(tmp_path, name, id="id").sites["site_id"].tolist() == ["1"]
    assert read_sites(tmp_path, name, id="name", encoding="cp1256").sites["site_id"].tolist() == [
        "ايستگاه يك"
    ]
    with pytest.raises(InputError, match=r"data row 1: .* not UTF-8.* sites\.encoding"):
        read_sites(tmp_path, name, id="name")


def test_a_sheet_is_chosen_by_name(tmp_path):
    name = write(tmp_path, "s.xlsx", workbook(old=SITES[:1], new=SITES))
    assert len(read_sites(tmp_path, name, id="name", sheet="New").sites) == 3


REFUSED = {
    "it is empty": b"",
    "no rows under the header": "name,cost\n",
    'no column "cost".*Did you mean "Costs"': "name,Costs\na,1\n",
    '2 columns are named "cost"': "name,cost,cost\na,1,2\n",
    "data row 2: the row has more fields": "name,cost\na,1\nb,1,200\n",
    "data row 1: the row has more fields": "name,address,cost,note\na,1 Main St, Apt B,5,\nb,High St,6,\n",
    "quotation mark": 'name,cost\na,1\n"b,2\nc,3\nd",4\ne,5\n',
    "is not closed": 'name,cost\na,1\nb,"2\nc,3\nd,4\n',
    'data row 1: "1,200" in column "cost" could be a fraction or thousands.*sites.decimal': "name;cost\na;1,200\n",
    'data row 2: "high" in column "cost" is not a number': "name,cost\na,1\nb,high\n",
    "is negative": "name,cost\na,-1\n",
    "spreadsheet has rounded": "name,cost\n6.07501E+09,1\n",
    "data rows 1 and 2: different sites have the id": "name,cost\na,1\na,2\n",
    "axes are swapped": "name,cost,lon,lat\na,1,37.7,-122.4\n",
    "not longitude and latitude. Set sites.crs": "name,cost,x,y\na,1,6010000,2110000\n",
    r"coordinates are \(0, 0\)": "name,cost,x,y\na,1,0,0\n",
    "web page": "<!DOCTYPE html><html>Sign in</html>",
    "old or password-protected Excel": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "not a text table": bytes(range(256)) * 4,
    "damaged or cut short": gzip.compress(csv(SITES).encode())[:-12],
    "Parquet file is damaged": SITES.to_parquet()[:-20],
    "JSON is broken or cut short at line 1": SITES.to_json(orient="records")[:-9],
    "several tables": zipped(a_csv=csv(SITES), b_csv=csv(SITES)),
    "several sheets": workbook(old=SITES, new=SITES),
    "lacks its .shx and .dbf": zipped(a_shp=b"\0\0\x27\x0a" + bytes(96)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"export.*{message}"):
        read_sites(tmp_path, write(tmp_path, "export", REFUSED[message]), id="name", cost="cost")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a_csv=data)])
def test_a_file_that_expands_too_far_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREELY_DECOMPRESSED_BYTES", 1000)
    with pytest.raises(InputError, match="expands to more than"):
        read_sites(tmp_path, write(tmp_path, "export", pack(b"name\n" + b"a\n" * 10**6)))
