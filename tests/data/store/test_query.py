import pytest

from emsplan.data.errors import InputError
from emsplan.data.store.query import query


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(params=["copied", "streamed"])
def version(request, old_store, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr("emsplan.data.store.query._MOST_ROWS_COPIED", 2)
    return old_store.version()


def test_no_statement_writes_or_reaches_a_file(version, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, target = contents(tmp_path), version.table_path("plans")
    for sql in [
        f"WITH x AS (COPY (SELECT 1) TO '{target}') SELECT 1",
        f"WITH x AS (COPY plans TO '{version.folder}/new.csv') SELECT 1",
        f"EXPLAIN ANALYZE COPY plans TO '{target}'",
        f"COPY (PIVOT plans ON status USING count(*)) TO '{target}'",
        "WITH x AS (DELETE FROM plans RETURNING *) FROM x",
        "CREATE TABLE t AS PIVOT plans ON status USING count(*)",
        "EXPORT DATABASE 'dump'",
        "ATTACH 'new.duckdb'",
        "DROP TABLE plans",
        "SELECT 1; SELECT 2",
        f"FROM '{version.folder.parents[1]}/store.json'",
        "",
    ]:
        with pytest.raises(InputError):
            query(version, sql)
    assert contents(tmp_path) == before


def test_every_form_of_read_works(version):
    pivot = "PIVOT (SELECT status FROM plans) ON status USING count(*)"
    for sql in [
        pivot,
        f"-- a comment\n{pivot};",
        f"/* another */ ({pivot})",
        "WITH p AS (SELECT status FROM plans) PIVOT p ON status USING count(*)",
        "FROM PLANS SELECT count(*)",
        "SELECT count(*) FROM query_table('pl' || 'ans'), (FROM zones LIMIT 1)",
        "SELECT count(*) FROM plans a JOIN plans b USING (plan)",
        "SELECT count FROM (SUMMARIZE plans) LIMIT 1",
        "VALUES (3)",
    ]:
        assert query(version, sql).values == [(3,)], sql
    assert ("plans",) in query(version, "SHOW TABLES").values
    for sql in ("DESCRIBE plans", "PRAGMA table_info('plans')", "EXPLAIN SELECT objective FROM plans"):
        assert "objective" in str(query(version, sql).values)
