import hashlib
import json
import logging
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime
from types import SimpleNamespace

import pandas as pd
import psycopg
import pyarrow.parquet as pq
import pytest
from mariadb import mariadb
from pipeline import figures, load, run, tables, tables_for
from postgres import postgres

from emsplan.data.config.inputs import Download, TableFile
from emsplan.data.config.validation import validate
from emsplan.data.errors import InputError, NetworkError
from emsplan.data.fetching import database, dialects
from emsplan.data.fetching.database_url import address_of, read_url


@pytest.fixture(scope="module")
def url():
    with postgres() as url:
        yield url


def sql(url, statement):
    with psycopg.connect(url) as connection:
        cursor = connection.execute(statement)
        return cursor.description and cursor.fetchall()


def create(url, name, frame, types):
    columns = ", ".join(f'"{column}" {types.get(column, "text")}' for column in frame)
    with psycopg.connect(url) as connection:
        connection.execute(f"DROP TABLE IF EXISTS {name}; CREATE TABLE {name} ({columns})")
        with connection.cursor().copy(f"COPY {name} FROM STDIN (FORMAT csv)") as copy:
            copy.write(frame.to_csv(index=False, header=False))


def query(url, text, folder, **settings):
    table = validate(TableFile, {"database": url, "query": text})
    return database.run_query(table, key="calls", base=folder, cache=folder, settings=Download(**settings))


def rewrite(config, replacements):
    text = config.read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    return text


def test_every_input_from_the_database_gives_the_files_results_and_no_password(
    url, village, caplog, monkeypatch
):
    for name in ("psycopg", "sqlalchemy", "emsplan"):
        caplog.set_level(logging.DEBUG, name)
    monkeypatch.setenv("CAD", url)
    expected = tables_for(village, "evaluate.replications=0", store=village.parent / "from-files")
    types = {
        "lon": "float8",
        "lat": "numeric",
        "people": "int",
        "minutes": "numeric(6, 3)",
        "received": "timestamp",
    }
    types |= {"dispatched": "timestamptz"}
    for name, file in (
        ("zones", "zones"),
        ("sites", "sites"),
        ("matrix", "site_zone"),
        ("calls", "calls/01"),
    ):
        frame = pd.read_csv(village / f"{file}.csv", dtype=str)
        create(
            url, name, frame.assign(dispatched=frame["dispatched"] + "Z") if name == "calls" else frame, types
        )
    config, source = village / "emsplan.toml", 'database = "{}"\nquery = "SELECT * FROM {}"'.format
    replacements = {
        'path = "zones.csv"': source("env:CAD", "zones"),
        'population = "people"': f'[zones.population_table]\ncolumn = "people"\n{source(url, "zones")}',
        'path = "sites.csv"': source(url, "sites"),
        'path = "calls/*.csv"': source(url, "calls WHERE unit LIKE 'u%' AND unit <> ':x';"),
        'site_zone = "site_zone.csv"': f"[travel.site_zone]\n{source(url, 'matrix')}",
    }
    config.write_text(rewrite(config, replacements))
    version = run(village, "evaluate.replications=0")
    found = tables(version)
    for name in ("estimates", "travel_times", "plan_stations"):
        assert found.arrow(name) == expected.arrow(name)

    project = load(village, "evaluate.replications=0")
    (log,) = (row for row in version.manifest()["inputs"] if row["input"] == "calls")
    (cached,) = project.store.cache.glob("downloads/*/calls.parquet")
    assert log["query"].startswith("SELECT * FROM calls WHERE") and not project.is_local()
    assert log["sha256"] == hashlib.sha256(cached.read_bytes()).hexdigest()
    stored = [path for path in project.store.root.rglob("*") if path.is_file()]
    texts = [
        str(pq.read_table(p).to_pylist()) if p.suffix == ".parquet" else str(p.read_bytes()) for p in stored
    ]
    assert "hunter2" not in f"{texts} {caplog.text} {project}"

    sql(url, "UPDATE calls SET unit = unit WHERE zone = 'z1'")  # moves those rows to the end
    assert project.fingerprint(project.find_files()) == version.manifest()["fingerprint"]
    sql(url, "UPDATE calls SET unit = 'u2' WHERE call = '1-7'")
    assert project.fingerprint(project.find_files()) != version.manifest()["fingerprint"]


def test_san_francisco_gives_the_same_estimates_as_from_its_file(url, shared_data, tmp_path):
    city, name = shared_data / "san_francisco", "calls_2020-04-02_2020-04-20.csv.gz"
    log = pd.read_csv(city / name, dtype=str)
    create(
        url,
        "sf",
        log,
        {column: "timestamp" for column in log if "DtTm" in column} | {"Call Number": "bigint"},
    )
    common = {'path = "network_rebuilt.graphml.gz"': "", "[travel]": "[travel]\nstraight_line_kph = 30"}
    estimates = []
    for source in (f'path = "{name}"', f'database = "{url}"\nquery = "SELECT * FROM sf"'):
        text = rewrite(city / "emsplan.toml", common | {f'path = "{name}"': source})
        (tmp_path / "emsplan.toml").write_text(text.replace('path = "', f'path = "{city.as_posix()}/'))
        found = tables_for(tmp_path, check_only=True)
        estimates.append((figures(found).dropna().to_dict(), found.arrow("demand_rates")))
    assert estimates[0] == estimates[1]


def test_types_hold_across_batches(url, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BATCH_ROWS", 1)
    text = """SELECT * FROM (VALUES (NULL::timestamptz, 1::numeric, 7::numeric, NULL, '{"a": 1}'::json, NULL::bytea),
        ('2026-01-01 12:00+02', 1.234, 123456789012345678901234, NULL, NULL, '\\x01')) t(at, x, id, blank, j, wkb)"""
    assert pq.read_table(query(url, text, tmp_path).path).to_pydict() == {
        "at": [None, datetime(2026, 1, 1, 10, tzinfo=UTC)],
        "x": [1, 1.234],
        "id": ["7", "123456789012345678901234"],
        "blank": [None, None],
        "j": ['{"a": 1}', None],
        "wkb": [None, b"\x01"],
    }


def test_rows_are_streamed_and_a_lost_connection_leaves_nothing(url, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BATCH_ROWS", 100)
    text = "SELECT n, CASE WHEN n = 950 THEN pg_terminate_backend(pg_backend_pid()) END FROM generate_series(1, 2000) n"
    sizes, write = [], database.write_rows
    counted = lambda batches: (sizes.append(len(rows)) or (names, rows) for names, rows in batches)  # noqa: E731
    monkeypatch.setattr(database, "write_rows", lambda batches, *rest: write(counted(batches), *rest))
    with pytest.raises(NetworkError, match="connection was lost"):
        query(url, text, tmp_path)
    assert len(sizes) >= 8 and max(sizes) == 100
    assert not list(tmp_path.rglob("*.parquet"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DELETE FROM kept", "one SELECT"),
        ("SELECT 1; COMMIT; DELETE FROM kept", "one SELECT"),
        ("WITH gone AS (DELETE FROM kept RETURNING n) SELECT * FROM gone", "cannot write"),
        ("SELECT tidy()", "read-only transaction"),
        ("SELECT * FROM absent", '"absent" does not exist'),
        ("SELECT n, n FROM kept", 'two columns named "n"'),
        ("SELECT pg_sleep(9)", "deadline_s"),
    ],
)
def test_a_bad_query_is_named_and_changes_nothing(url, tmp_path, text, message):
    sql(url, "CREATE TABLE IF NOT EXISTS kept AS SELECT 1 n")
    sql(url, "CREATE OR REPLACE FUNCTION tidy() RETURNS int LANGUAGE sql AS 'DELETE FROM kept RETURNING n'")
    with pytest.raises(InputError, match=message) as failure:
        query(url, text, tmp_path, deadline_s=0.3 if "sleep" in text else 60)
    assert not isinstance(failure.value, NetworkError) and sql(url, "SELECT * FROM kept") == [(1,)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda url: url.replace("hunter2", "hunter2x"), "password authentication failed"),
        (lambda url: url.replace("hunter2", "p@hunter2"), "Percent-encode"),
        (lambda url: url.replace("postgresql", "postgresq"), 'does not know "postgresq"'),
        (lambda url: "host=127.0.0.1 password=hunter2", "give a URL"),
        (lambda url: "env:EMSPLAN_UNSET", "EMSPLAN_UNSET is not set"),
        (lambda url: "sqlite:///absent.db", "there is no file"),
    ],
)
def test_a_bad_url_is_named_without_its_password(url, tmp_path, change, message):
    with pytest.raises(InputError, match=message) as failure:
        query(change(url), "SELECT 1", tmp_path)
    assert "hunter2" not in str(failure.value) and not isinstance(failure.value, NetworkError)


def test_sqlite_beside_the_config_with_mixed_types(tmp_path):
    with closing(sqlite3.connect(tmp_path / "cad.db")) as connection:
        connection.executescript("CREATE TABLE t (unit); INSERT INTO t VALUES (1), ('M2')")
    file = query("sqlite:///cad.db", "-- units; all of them\nSELECT * FROM t", tmp_path)
    assert pq.read_table(file.path).to_pydict() == {"unit": ["1", "M2"]}
    assert str(tmp_path) not in json.dumps(file.records("calls"))


@pytest.mark.parametrize("keys", [["database=env:X"], ["database=env:X", "query=SELECT 1"]])
def test_a_table_has_one_source(village, keys):
    with pytest.raises(InputError, match=r"`calls` is wrong: .*both"):
        load(village, *(f"calls.{key}" for key in keys))


def test_a_plans_scenarios_from_the_database(url, village):
    rows = "SELECT * FROM (VALUES ('a', 'z0', 2, 'day'), ('a', 'z0', 5, 'night')) t(scenario, zone_id, calls, shift)"
    section = f'{{ database = "{url}", query = "{rows}", keep = {{ shift = "day" }} }}'
    keys = ("plans.fleet.model=fleet_sizing", f"plans.fleet.scenarios={section}", "evaluate.replications=0")
    found = tables_for(village, *keys, only="fleet")
    assert found.frame("plan_scenarios")["calls"].tolist() == [2]
    assert "hunter2" not in str(found.arrow("plan_parameters").to_pylist())


def test_postgresql_in_sql_ascii_with_its_own_date_style(tmp_path):
    with postgres("SQL_ASCII") as url:
        sql(url, "ALTER DATABASE postgres SET datestyle = 'SQL, DMY'")
        file = query(url, "SELECT 'é'::text AS unit, '02/03/2026 10:00+01'::timestamptz AS at", tmp_path)
    assert pq.read_table(file.path).to_pydict() == {
        "unit": ["é"],
        "at": [datetime(2026, 3, 2, 9, tzinfo=UTC)],
    }


def test_mariadb_keeps_instants_and_the_deadline(tmp_path):
    """The server's clock goes forward at 01:00 UTC, between the first two rows."""
    times = ["2026-03-29 00:50:00", "2026-03-29 01:10:00", "2026-07-01 22:04:00"]
    rows = ", ".join(f"('{time}', '{time}')" for time in times)
    setup = [
        "SET time_zone = '+00:00'",
        "CREATE TABLE cad.t (at timestamp, wall datetime)",
        f"INSERT INTO cad.t VALUES {rows}",
    ]
    with mariadb("CET-1CEST,M3.5.0,M10.5.0/3", setup) as url:
        file = query(url, "SELECT * FROM t WHERE 'it\\'s; ok' <> '' # all; of them", tmp_path)
        with pytest.raises(InputError, match=r"took over 0\.3 s"):
            query(url, "SELECT sleep(60)", tmp_path, deadline_s=0.3)
    walls = [datetime.fromisoformat(time) for time in times]
    assert pq.read_table(file.path).to_pydict() == {
        "at": [wall.replace(tzinfo=UTC) for wall in walls],
        "wall": walls,
    }


def test_oracles_columns_with_a_zone_are_named():
    kinds = {"a": "DB_TYPE_TIMESTAMP_TZ", "b": "DB_TYPE_TIMESTAMP", "c": "DB_TYPE_TIMESTAMP_LTZ"}
    assert dialects.zoneless_columns(
        [(name, SimpleNamespace(name=kind)) for name, kind in kinds.items()]
    ) == ["a", "c"]


def test_sqlite_as_a_uri_past_its_deadline_and_locked(tmp_path):
    endless = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c) SELECT count(*) FROM c"
    with closing(sqlite3.connect(tmp_path / "cad.db", isolation_level=None)) as connection:
        connection.execute("CREATE TABLE t AS SELECT 1 AS n")
        assert (
            pq.read_table(
                query("sqlite:///file:cad.db?mode=ro&uri=true", "SELECT n FROM t", tmp_path).path
            ).num_rows
            == 1
        )
        with pytest.raises(InputError, match=r"took over 0\.2 s"):
            query("sqlite:///cad.db", endless, tmp_path, deadline_s=0.2)
        with pytest.raises(InputError, match="one SELECT"):
            query("sqlite:///cad.db", "SELECT 1 # a comment only to MySQL; DELETE FROM t", tmp_path)
        connection.execute("BEGIN EXCLUSIVE")
        with pytest.raises(NetworkError, match="another program holds a lock"):
            query("sqlite:///cad.db?timeout=0.1", "SELECT n FROM t", tmp_path)


def test_the_deadline_holds_with_a_driver_that_never_answers(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(dialects, "prepare", lambda *_: released.wait(60))
    monkeypatch.setattr(database, "_GRACE_S", 0)
    (tmp_path / "cad.db").touch()
    with pytest.raises(InputError, match=r"took over 0\.1 s"):
        query("sqlite:///cad.db", "SELECT 1", tmp_path, deadline_s=0.1)
    released.set()


@pytest.mark.parametrize(
    ("given", "address"),
    [
        ("postgresql://db:5432/cad?password=a@hunter2", "postgresql://db:5432/cad"),
        ("postgresql:///cad?host=db&port=5433&password=hunter2", "postgresql://db:5433/cad"),
        ("mssql+pyodbc:///?odbc_connect=Server%3Ddb%3BDatabase%3Dcad%3BPWD%3Dhunter2", "mssql://db/cad"),
    ],
)
def test_a_databases_address_is_recorded_wherever_the_url_has_it(tmp_path, given, address):
    assert str(address_of(read_url(given, "calls.database", tmp_path))) == address


def test_a_missing_driver_is_named_as_its_package(tmp_path):
    with pytest.raises(InputError, match="pip install mysqlclient"):
        query("mysql://user@127.0.0.1:1/cad", "SELECT 1", tmp_path)
