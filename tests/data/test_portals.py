"""Downloads are whole. The stand-ins page synthetic rows as each portal's documentation describes."""

import gzip
import json
import random
import re
import time
import zlib

import pytest
from input_files import collect
from stand_in import stand_in

from emsplan.data.config.inputs import Download
from emsplan.data.config.project import Config
from emsplan.data.errors import InputError, NetworkError
from emsplan.data.fetching import download, limits, portals, retry
from emsplan.data.fetching.sources import resolve
from emsplan.data.ingest import ingest_sites
from emsplan.data.readers.table import open_table

CALLS = [f"c{number:02}" for number in range(25)]
ROWS = [{"call": call, "note": "two\nlines"} for call in CALLS]
CSV = "call,unit,received\n" + "".join(f"{call},M1,2026-01-01 10:00:00\n" for call in CALLS)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(retry, "sleep", (waits := []).append)
    return waits


def fetch(url, folder, **settings):
    return resolve(url, key="calls.path", base=folder, cache=folder, download=Download(**settings))[0]


def calls_in(file):
    with open_table(file, "calls") as table:
        column = next(n for n, name in enumerate(table.columns) if name.endswith("call"))
        return [call for batch in table.batches([column]) for call in batch[column].to_pylist()]


def window(query, start, size, rows=ROWS):
    """No server gives more than 10 rows, whatever it is asked."""
    first = int(query.get(start, 0))
    last = first + min(int(query.get(size, 10)), 10)
    return rows[first:last], last


def features(rows):
    return [{"type": "Feature", "id": row["call"], "geometry": None, "properties": row} for row in rows]


def socrata(request):
    query = request.query
    if "count(*)" in query.get("$select", query.get("$query", "")):
        return [{"count": str(len(ROWS))}]
    if soql := re.search(r"ORDER BY (.*) LIMIT (\d+) OFFSET (\d+)$", query.get("$query", "")):
        query = dict(zip(("$order", "$limit", "$offset"), soql.groups(), strict=True))
    rows, _ = window(query, "$offset", "$limit", ROWS if ":id" in query.get("$order", "") else ROWS[::-1])
    if request.path.endswith(".csv"):
        body = '"call","note"\n' + "".join(f'"{row["call"]}","{row["note"]}"\n' for row in rows)
    else:
        body = {"type": "FeatureCollection", "features": features(rows)} if "geo" in request.path else rows
    return 200, {"X-SODA2-Fields": '["call","note"]'}, body


def socrata_3(request):
    return window({"at": (int(request.query["pageNumber"]) - 1) * 10}, "at", "")[0]


def arcgis(request):
    if request.query.get("returnCountOnly"):
        return {"count": len(ROWS)}
    spatial = "geometry" in request.query
    candidates = [*ROWS[:4], *[None] * 9, *ROWS[4:]] if spatial else ROWS
    rows, end = window(request.query, "resultOffset", "resultRecordCount", candidates)
    rows, more = list(filter(None, rows)), {"exceededTransferLimit": end < len(candidates)}
    if request.query["f"] == "geojson":
        return {"type": "FeatureCollection", "properties": more, "features": features(rows)}
    found = [{"attributes": row} for row in rows]
    return {"objectIdFieldName": "call", "spatialReference": {"wkid": 2227}, "features": found} | more


def ckan(request):
    rows, end = window(request.query, "offset", "limit")
    estimated = "estimated" in request.query
    result = {"records": rows, "total": 12 if estimated else len(ROWS), "total_was_estimated": estimated}
    return {"success": True, "result": result | {"_links": {"next": f"{request.path}?offset={end}"}}}


def odata(request):
    rows, end = window(request.query, "$skiptoken" if "$skiptoken" in request.query else "$skip", "$top")
    link = f"Calls?$skiptoken={end}" if end < len(ROWS) and "$top" not in request.query else None
    if "v2" in request.path:
        return {"d": {"results": rows, "__count": str(len(ROWS)), "__next": link}}
    return {"value": rows} | ({"@odata.nextLink": link} if link else {})


def opendatasoft(request):
    if "1.0" in request.path:
        records = [{"recordid": row["call"], "fields": row} for row in ROWS]
        page = {"nhits": len(ROWS), "records": window(request.query, "start", "rows", records)[0]}
        return records if "download" in request.path else page
    rows, _ = window(request.query, "offset", "limit")
    wrapped = [{"record": {"fields": row}} for row in rows]
    page = {"records": wrapped} if "2.0" in request.path else {"results": rows}
    if request.path.endswith("exports/jsonl"):
        return "".join(json.dumps(row) + "\n" for row in ROWS)
    return ROWS if request.path.endswith("exports/json") else {"total_count": len(ROWS), **page}


def ogc(request, rows=ROWS):
    found, end = window(request.query, "offset", "limit", rows)
    links = [{"rel": "next", "href": f"{request.path}?offset={end}"}] * (end < len(rows))
    page = {"type": "FeatureCollection", "features": features(found), "timeStamp": time.time_ns()}
    return 200, {"ETag": '"same"'}, page | {"numberMatched": len(rows), "links": links}


def ogc_csv(request):
    """As pygeoapi: its CSV is paged, and has no link or total."""
    if request.query["f"] == "json":
        return ogc(request)
    rows, _ = window(request.query, "offset", "limit")
    return "".join(f"{call},M1\n" for call in ["call"] * bool(rows) + [row["call"] for row in rows])


def ckan_with_ties(request):
    """As PostgreSQL: rows that the order does not tell apart come in another order for each page."""
    rows = list(ROWS)
    if "_id" not in request.query.get("sort", "_id"):
        random.Random(request.query.get("offset", "")).shuffle(rows)
    total = {} if "include_total" in request.query else {"total": len(ROWS)}
    return {
        "success": True,
        "result": {"records": window(request.query, "offset", "limit", rows)[0], **total},
    }


def strict_odata(request):
    return (400, {}, "The URI is malformed.") if "+" in request.raw_query else odata(request)


def link_header(request):
    rows, end = window(request.query, "at", "")
    return 200, {"Link": f'<?at={end}>; rel="next"' if end < len(ROWS) else None}, rows


OPENDATASOFT = [
    "/api/records/1.0/search/?dataset=calls",
    *(f"/api/explore/v{n}/calls/records" for n in (2.0, 2.1)),
]


@pytest.mark.parametrize(
    ("portal", "path"),
    [
        (socrata, "/resource/abcd-1234.csv"),
        (socrata, "/resource/abcd-1234.json?$limit=7&$order=call"),
        (socrata, "/resource/abcd-1234.geojson"),
        (socrata, "/resource/abcd-1234.json?$query=SELECT * LIMIT 5"),
        (socrata, "/behind/a/proxy.csv"),
        (socrata_3, "/api/v3/views/abcd-1234/query.json?pageNumber=1&pageSize=10"),
        (arcgis, "/FeatureServer/0/query?f=json"),
        (arcgis, "/FeatureServer/0/query?f=geojson&resultRecordCount=5000"),
        (arcgis, "/FeatureServer/0/query?f=json&geometry=1,2,3,4"),
        (ckan, "/api/3/action/datastore_search"),
        (ckan, "/api/3/action/datastore_search?estimated=1&limit=4"),
        (odata, "/v4/Calls"),
        (odata, "/v4/Calls?$top=5"),
        (odata, "/v2/Calls"),
        *((opendatasoft, path) for path in OPENDATASOFT),
        (ogc, "/collections/calls/items"),
        (link_header, "/calls"),
        (ogc_csv, "/collections/calls/items?f=csv&limit=100000"),
        (ckan_with_ties, "/api/3/action/datastore_search?sort=day%20desc"),
        (ckan_with_ties, "/api/3/action/datastore_search?include_total=false"),
        (strict_odata, "/v4/Calls?$filter=lon%20gt%200&$top=5"),
    ],
)
def test_every_page_is_read_and_the_same_rows_are_no_news(tmp_path, portal, path):
    with stand_in(portal) as server:
        file = fetch(server.url + path, tmp_path)
        assert calls_in(file) == CALLS
        assert fetch(server.url + path, tmp_path) == file
    has_no_total = portal in (socrata_3, link_header) or "/v4/" in path or "estimated" in path
    assert ("no total" in (file.doubt or "")) == has_no_total
    assert not any(request.headers["If-None-Match"] for request in server.requests)
    if "f=json" in path:
        assert json.loads(file.path.read_text())["spatialReference"] == {"wkid": 2227}


@pytest.mark.parametrize("path", OPENDATASOFT)
def test_opendatasoft_past_the_reach_of_offsets_comes_from_its_export(tmp_path, monkeypatch, path):
    monkeypatch.setattr(portals, "_OPENDATASOFT_REACH", 20)
    with stand_in(opendatasoft) as server:
        assert calls_in(fetch(server.url + path, tmp_path)) == CALLS
    assert len(server.requests) == 2


def test_pages_too_large_for_one_document_become_json_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 600)
    with stand_in(odata) as server:
        assert calls_in(fetch(server.url + "/v4/Calls", tmp_path)) == CALLS


def test_a_row_added_during_the_download_is_harmless(tmp_path):
    with stand_in(lambda request: ogc(request, [{"call": "new"}] * bool(request.query) + ROWS)) as server:
        assert calls_in(fetch(server.url + "/items", tmp_path)) == CALLS


@pytest.mark.parametrize(
    ("portal", "path", "message"),
    [
        (
            lambda _: {"features": features(ROWS[:10]), "numberMatched": 25},
            "/items",
            "sent 10 of the 25 rows",
        ),
        (lambda request: ogc(request, ROWS[bool(request.query) :]), "/items", "rows were removed"),
        (lambda _: ROWS[:10], "/resource/abcd-1234.json", "repeats a page"),
        (lambda _: {"value": ROWS[:10], "@odata.nextLink": "/again"}, "/again", "repeats a page"),
    ],
)
def test_a_series_that_is_not_whole_is_refused_until_a_key_accepts_it(tmp_path, portal, path, message):
    with stand_in(portal) as server:
        with pytest.raises(InputError, match=f"^calls.path.*{message}.*require_whole"):
            fetch(server.url + path, tmp_path)
        assert calls_in(fetch(server.url + path, tmp_path, require_whole=False)) == CALLS[:10]


def test_an_error_on_a_later_page_is_not_the_end_of_the_rows(tmp_path):
    failure = {"error": {"code": 400, "message": "Pagination is not supported."}}
    with (
        stand_in(lambda request: failure if "resultOffset" in request.query else arcgis(request)) as server,
        pytest.raises(InputError, match="Pagination is not supported"),
    ):
        fetch(server.url + "/query?f=json", tmp_path)


def test_credentials_follow_links_only_to_their_own_server(tmp_path):
    with stand_in(lambda _: {"value": ROWS[20:]}) as other:

        def portal(request):
            rows, end = window(request.query, "at", "")
            return {"value": rows, "@odata.nextLink": f"{other.url * (end == 20)}/Calls?at={end}"}

        with stand_in(portal) as server:
            url = server.url.replace("//", "//agent:secret@") + "/Calls?api_key=k"
            assert calls_in(fetch(url, tmp_path)) == CALLS
    sent = [
        (bool(r.headers["Authorization"]), "api_key" in r.query) for r in server.requests + other.requests
    ]
    assert sent == [(True, True), (True, True), (False, False)]


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        ({"Content-Encoding": "gzip"}, gzip.compress(CSV.encode())),
        ({"Content-Encoding": "deflate"}, zlib.compress(CSV.encode())),
        ({"ETag": '"one"'}, gzip.compress(CSV.encode())),
        ({"Content-Length": None}, CSV.rstrip()),
        ({"Content-Length": None}, json.dumps(ROWS)),
        ({}, "\n".join(map(json.dumps, ROWS))),
    ],
    ids=["gzip coding", "deflate", "gzip file", "csv of no length", "json of no length", "json lines"],
)
@pytest.mark.parametrize("cut", [3, 22])
def test_a_cut_body_is_fetched_again_and_never_used(tmp_path, headers, body, cut):
    bodies = [body[:-cut]] * 3 + [body]
    with stand_in(lambda _: (200, headers, bodies.pop(0))) as server:
        with pytest.raises(InputError, match=r"2 attempt.*cut short"):
            fetch(server.url + "/calls", tmp_path, retries=1)
        assert calls_in(fetch(server.url + "/calls", tmp_path)) == CALLS


def test_retry_after_is_honoured_in_both_forms_up_to_the_deadline(tmp_path, waits):
    dated = {"Date": "Thu, 01 Jan 2026 10:00:00 GMT", "Retry-After": "Thu, 01 Jan 2026 10:00:45 GMT"}
    script = [(429, {"Retry-After": "120"}, ""), (503, dated, ""), CSV, (429, {"Retry-After": "86400"}, "")]
    with stand_in(lambda _: script.pop(0)) as server:
        assert calls_in(fetch(server.url, tmp_path)) == CALLS
        with pytest.raises(InputError, match="asks for a wait of 86,400 s"):
            fetch(server.url, tmp_path)
    assert waits == [120, 45]


def test_an_opendatasoft_export_too_large_for_one_document_comes_as_json_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(portals, "_OPENDATASOFT_REACH", 20)
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 600)
    with stand_in(opendatasoft) as server:
        assert calls_in(fetch(server.url + OPENDATASOFT[-1], tmp_path)) == CALLS
    assert server.requests[-1].path.endswith("exports/jsonl")


@pytest.mark.parametrize(
    ("later", "whole"), [(ROWS + ROWS[:1], True), ([*ROWS[2:], {"call": "a"}, {"call": "b"}], False)]
)
def test_socrata_rows_may_be_added_at_the_end_but_not_roll_off_the_start(tmp_path, later, whole):
    def portal(request):
        if "$select" in request.query:
            return [{"count": "25"}]
        first = request.query["$offset"] == "0"
        edited = {"Last-Modified": f"Mon, 01 Jun 2026 0{1 if first else 2}:00:00 GMT"}
        return 200, edited, window(request.query, "$offset", "$limit", ROWS if first else later)[0]

    with stand_in(portal) as server:
        if whole:
            assert calls_in(fetch(server.url + "/resource/abcd-1234.json", tmp_path)) == [*CALLS, "c00"]
        else:
            with pytest.raises(NetworkError, match="rows changed during the download"):
                fetch(server.url + "/resource/abcd-1234.json", tmp_path)


def test_an_unchanged_socrata_dataset_costs_one_request(tmp_path):
    def portal(request):
        edited = "Mon, 01 Jun 2026 01:00:00 GMT"
        reply = socrata(request)
        if request.headers["If-Modified-Since"] == edited:
            return 304, {}, ""
        return (200, {"Last-Modified": edited}, reply[2]) if isinstance(reply, tuple) else reply

    with stand_in(portal) as server:
        first, asked = fetch(server.url + "/resource/abcd-1234.json", tmp_path), len(server.requests)
        assert fetch(server.url + "/resource/abcd-1234.json", tmp_path) == first
    assert len(server.requests) == asked + 1


def test_ogc_axes_are_in_the_order_that_its_header_states(tmp_path):
    point = {"type": "Point", "coordinates": [50.85, 4.35]}
    page = {"type": "FeatureCollection", "features": [features(ROWS)[0] | {"geometry": point}], "links": []}
    crs = "http://www.opengis.net/def/crs/EPSG/0/4326"
    with stand_in(lambda _: (200, {"Content-Crs": f"<{crs}>"}, page)) as server:
        file = fetch(f"{server.url}/collections/sites/items?crs={crs}", tmp_path)
    for swapped_by_hand in (False, True):
        sites = collect(ingest_sites(Config(sites={"swap_axes": swapped_by_hand}), [file])).sites
        assert sites[["lon", "lat"]].to_numpy().tolist() == [[4.35, 50.85]]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (CSV + "Streaming interrupted due to the following error: X\r\n", "ends in the error"),
        (
            (400, {}, {"error": True, "message": "No such column: recieved; key hunter2"}),
            "No such column: recieved",
        ),
        ({"error": {"code": 400, "message": "Failed.", "details": ["Bad field."]}}, "Failed. Bad field"),
    ],
)
def test_a_servers_own_words_are_shown_without_the_credentials(tmp_path, reply, message):
    with stand_in(lambda _: reply) as server, pytest.raises(InputError, match=message) as failure:
        fetch(server.url + "/calls?api_key=hunter2", tmp_path)
    assert "hunter2" not in str(failure.value)


@pytest.mark.parametrize(
    ("busy", "seconds"),
    [
        ({"error": {"code": 429, "message": "Too many requests.", "details": ["Retry after 60 sec."]}}, 60),
        ((429, {}, ""), 60),
        ((202, {}, {"status": "Pending"}), 600),
    ],
)
def test_a_busy_server_is_waited_for_unless_the_user_bounds_the_tries(tmp_path, waits, busy, seconds):
    with stand_in(lambda _: busy if sum(waits) < seconds else CSV) as server:
        with pytest.raises(InputError, match="1 attempt"):
            fetch(server.url + "/calls", tmp_path, retries=0)
        assert calls_in(fetch(server.url + "/calls", tmp_path)) == CALLS
    assert seconds <= sum(waits) <= seconds + 20


@pytest.mark.parametrize(
    ("path", "reply", "doubt"),
    [
        ("/calls.csv", (200, {"Content-Length": None}, CSV), "states no length"),
        ("/wfs?maxFeatures=25", CSV, "exactly 25 rows"),
        ("/wfs?maxFeatures=26", CSV, ""),
        ("/calls.csv", CSV, ""),
    ],
)
def test_a_reply_that_cannot_be_shown_to_be_whole_is_doubted(tmp_path, path, reply, doubt):
    with stand_in(lambda _: reply) as server:
        found = fetch(server.url + path, tmp_path).doubt or ""
    assert doubt in found and bool(found) == bool(doubt)


def test_a_long_series_shows_its_progress_and_has_a_deadline(tmp_path, monkeypatch, capsys):
    with stand_in(ckan) as server:
        monkeypatch.setattr(download, "monotonic", lambda: 100 * len(server.requests))
        with pytest.raises(InputError, match="its pages took over 150 s"):
            fetch(server.url + "/api/3/action/datastore_search", tmp_path, deadline_s=150)
    assert "20 of 25 rows so far" in capsys.readouterr().err
