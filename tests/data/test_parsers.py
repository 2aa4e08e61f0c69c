"""Seeded properties of the time, number and place parsers: what is written is what is read."""

import math
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from emsplan.data.ingest.calls.reading.units import split_units
from emsplan.data.ingest.calls.sequence import ABSENT, out_of_order
from emsplan.data.readers.coordinates import parse_angle, parse_locations
from emsplan.data.readers.values.cells import KnownIds
from emsplan.data.readers.values.clock import Clock
from emsplan.data.readers.values.date_order import weigh
from emsplan.data.readers.values.numbers import AmbiguousNumber, parse_numbers
from emsplan.data.readers.values.times import Conventions, State, parse_times

PERSIAN = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")
ARABIC = str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")
EPOCH = datetime(1970, 1, 1)
moments = st.datetimes(datetime(1995, 1, 1), datetime(2055, 1, 1)).map(
    lambda at: at.replace(microsecond=0, fold=0)
)
scripts = st.sampled_from([{}, PERSIAN, ARABIC])

WRITERS = {
    "mdy": [
        "{0:%Y-%m-%d %H:%M:%S}",
        "{0:%Y-%m-%dT%H:%M:%S}.000",
        "{0:%Y/%m/%d %H:%M:%S}",
        "{0:%Y%m%d%H%M%S}",
        "{0:%Y%m%dT%H%M%S}",
        "{0:%m/%d/%Y %I:%M:%S %p}",
        " {0.month}/{0.day}/{0:%y} {0.hour}:{0:%M:%S} ",
        "{0:%b %d, %Y %I:%M:%S%p}",
        "{0:%Y %b %d %I:%M:%S %p}",
        "{0:%d%b%Y:%H:%M:%S}",
        "{0:%d-%b-%y %I.%M.%S}.000000 {0:%p}",
        "{0:%A, %d %B %Y %H:%M:%S}",
    ],
    "dmy": ["{0:%d/%m/%Y %H:%M:%S}", "{0.day}.{0.month}.{0:%Y, %H:%M:%S}", "{0:%d-%m-%y %I:%M:%S %p}"],
    "ymd": ["{0:%y/%m/%d %H:%M:%S}"],
}


def micros(at):
    return (at - EPOCH) // timedelta(microseconds=1)


def parse(texts, order="mdy", **options):
    return parse_times(pa.array(texts, pa.string()), Conventions(lambda: order, **options))


@pytest.mark.parametrize("order", WRITERS)
@given(st.lists(moments, min_size=1, max_size=4), scripts)
def test_times_in_any_mixture_of_forms(order, times, digits):
    stamps = parse([form.format(at).translate(digits) for at in times for form in WRITERS[order]], order)
    assert stamps.wall.tolist() == [micros(at) for at in times for _ in WRITERS[order]]
    assert (stamps.state == State.FULL).all() and not stamps.has_offset.any()


@given(moments, st.integers(-48, 56))
def test_offsets_and_epoch_times_are_instants(at, quarters):
    local = at.replace(tzinfo=UTC).astimezone(timezone(timedelta(minutes=15 * quarters)))
    seconds = micros(at) // 10**6
    texts = [
        local.isoformat(),
        f"{local:%m/%d/%Y %I:%M:%S %p %z}",
        f"{at.isoformat()}Z",
        f"{at} UTC",
        f"{seconds}.0",
    ]
    texts += [str(seconds * 10**power) for power in ((0, 3, 6, 9) if at.year > 2001 else (0,))]
    stamps = parse(texts)
    assert stamps.has_offset.all() and (stamps.state == State.FULL).all()
    assert set(stamps.wall - stamps.offset) == {micros(at)}


@given(moments)
def test_excel_serials(at):
    serial = (at - datetime(1899, 12, 30)) / timedelta(days=1)
    assert set(parse([repr(serial), f"{serial:.6f}", f"{serial:.8f}".replace(".", ",")]).wall) == {micros(at)}


@pytest.mark.parametrize(
    ("written", "gregorian"),
    [("1399/01/01", date(2020, 3, 20)), ("۱۳۹۹/۱۲/۳۰", date(2021, 3, 20)), ("1402-7-1", date(2023, 9, 23))],
)
def test_solar_hijri_dates(written, gregorian):
    stamps = parse([f"{written} 00:00", "1400/12/30 00:00"], solar_hijri=True)
    assert stamps.wall[0] == (gregorian - EPOCH.date()).days * 86_400 * 10**6
    assert stamps.state.tolist() == [State.FULL, State.UNREADABLE]


def test_impossible_and_missing_times():
    bad = [
        "2021-02-29 10:00",
        "2020-13-01 10:00",
        "2020-01-01 25:00",
        "2020-01-01 10:61",
        "58:27.0",
        "soon",
        "17",
    ]
    assert set(parse([*bad, "2020-01-01 10:00 XYZ", "1.58587E+12"]).state) == {State.UNREADABLE}
    none = [None, "", " NULL", "n/a", "NaT", "1900-01-01 00:00:00", "0000-00-00 00:00:00", "0"]
    assert set(parse(none).state) == {State.MISSING}


@given(st.lists(st.text("0123456789/-:.,+ TZapm۱", max_size=30) | st.text(max_size=8), max_size=20))
def test_any_text_is_read_or_marked(texts):
    stamps = parse(texts, solar_hijri=True)
    assert (stamps.wall[stamps.state == State.FULL] >= 0).all()
    numbers = parse_numbers(pa.array(texts, pa.string()), stated=".")
    assert np.isnan(numbers.values[numbers.unreadable]).all()
    points = parse_locations(pa.array(texts, pa.string()))
    assert not np.isfinite(points.lon + points.lat)[points.unreadable].any()


@pytest.mark.parametrize(
    ("dates", "order"),
    [
        (["04/02/2020", "04/13/2020"], "mdy"),
        (["02/04/2020", "13/04/2020"], "dmy"),
        (["02/04/20", "13/04/20"], "dmy"),
        (["04/02/2020", "04/12/2020"], None),
        (["20/04/02", "20/04/13"], None),
        (["13/04/2020", "04/13/2020"], None),
    ],
)
def test_date_order_is_proved_or_unknown(dates, order):
    assert weigh([[pa.array(dates)]]).order == order


@given(
    moments,
    st.sampled_from(["America/Los_Angeles", "Asia/Tehran", "Australia/Lord_Howe", "Europe/Dublin", "UTC"]),
)
@example(datetime(2018, 11, 4, 1, 30), "America/Los_Angeles")
@example(datetime(2018, 3, 11, 2, 0), "America/Los_Angeles")
@example(datetime(2020, 9, 20, 23, 0), "Asia/Tehran")
def test_the_clock_agrees_with_zoneinfo(at, name):
    readings = [at + timedelta(minutes=30 * step) for step in range(-4, 5)]
    found = Clock(name).instants(np.array([micros(reading) for reading in readings]))
    for fold, instants in enumerate(found):
        expected = [
            reading.replace(tzinfo=ZoneInfo(name), fold=fold).timestamp() * 10**6 for reading in readings
        ]
        assert instants.tolist() == expected


@given(st.lists(st.none() | st.integers(0, 6), min_size=6, max_size=6))
def test_blanking_leaves_the_longest_run_in_order(later):
    times = np.array([[2], *([ABSENT if time is None else time] for time in later)])
    kept = times[~out_of_order(times) & (times != ABSENT)].tolist()
    longest = {}
    for time in (time for time in later if time is not None and time >= 2):
        longest[time] = 1 + max((length for last, length in longest.items() if last <= time), default=0)
    assert kept == sorted(kept) and len(kept) == 1 + max(longest.values(), default=0)


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5),
    st.sampled_from([".", ".,", ",", ",.", ", ", ",\u00a0", ".'", "٫٬"]),
    scripts,
)
def test_numbers_in_any_style(cents, marks, digits):
    style = {ord("."): marks[0], ord(","): marks[1:]} | digits
    texts = [f"{cent / 100:,.2f}".translate(style) for cent in cents]
    assert parse_numbers(pa.array(texts)).values.tolist() == [cent / 100 for cent in cents]


@pytest.mark.parametrize(
    ("texts", "options", "values"),
    [
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["5,311", "980"], {"kind": "count"}, [5311, 980]),
        (["5.311", "980"], {"kind": "count", "likely": ","}, [5311, 980]),
        (["1.977E+03"], {"kind": "count"}, [1977]),
        (["1,977E+03"], {"kind": "count"}, [1977]),
        (["37,775"], {"kind": "degrees"}, [37.775]),
        (["1,234"], {"stated": ","}, [1.234]),
        (["$1,200.50", "95%", "1e3", "−2"], {}, [1200.5, 0.95, 1000, -2]),
    ],
)
def test_what_settles_a_separator(texts, options, values):
    assert parse_numbers(pa.array(texts), **options).values.tolist() == values


@pytest.mark.parametrize(("text", "options"), [("1,234", {}), ("5.311", {"kind": "count", "likely": "."})])
def test_an_unsettled_separator_is_not_guessed(text, options):
    with pytest.raises(AmbiguousNumber):
        parse_numbers(pa.array(["7", text]), **options)


@given(st.integers(-180 * 10**6, 180 * 10**6), st.integers(-90 * 10**6, 90 * 10**6), scripts)
def test_places_in_any_form(east, north, digits):
    lon, lat = f"{east / 1e6:.6f}", f"{north / 1e6:.6f}"
    texts = [
        f"({lat}, {lon})",
        f"{lat} {lon}",
        f"{lat}; {lon}".replace(".", ","),
        f"1 MAIN ST\n({lat}, {lon})",
        f"POINT ({lon} {lat})",
        f"SRID=4326;point z({lon} {lat} 12)",
        f'{{"type": "Point", "coordinates": [{lon}, {lat}]}}',
        f'{{"latitude": "{lat}", "longitude": "{lon}"}}',
    ]
    points = parse_locations(pa.array([text.translate(digits) for text in texts]))
    assert (set(points.lon), set(points.lat)) == ({float(lon)}, {float(lat)})


def test_degrees_minutes_and_seconds():
    assert math.isclose(parse_angle("122°25'12\"W"), -122.42)
    assert (parse_angle("37.5 N"), parse_angle("37°61'N"), parse_angle("Main St")) == (37.5, None, None)


@pytest.mark.parametrize(
    ("cell", "units"),
    [
        ("M1, E2;M1", ["M1", "E2"]),
        ("M1/E2 M3", ["M1", "E2", "M3"]),
        ("Medic 1 & Medic 2", ["Medic 1", "Medic 2"]),
        ('["74", "85"]', ["74", "85"]),
        ("Medic 1", ["Medic 1"]),
        ("1/83-1", ["1/83-1"]),
    ],
)
def test_units_in_one_cell(cell, units):
    assert split_units(cell) == units


def test_ids_match_loosely_only_where_that_is_unambiguous():
    known = KnownIds(["06075010700", "North", "01", "1", "94110"])
    texts = [
        "6075010700",
        "1400000US06075010700",
        "6075010700.0",
        "NORTH",
        "01",
        "1",
        "001",
        "94110-1234",
        "South",
    ]
    assert [known.place(text) for text in texts] == [0, 0, 0, 1, 2, 3, -1, 4, -1]
