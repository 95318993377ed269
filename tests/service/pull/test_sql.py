"""Against Debian's PostgreSQL, and SQLite."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from millwatch.offline.text.units import iso_time
from tests.commands import MILLWATCH
from tests.daemons import START
from tests.databases import Postgres
from tests.servers import wait_until
from tests.service.pull.pulling import PASSWORD

LOGIN = "--password-env", "SECRET"
FLOW = [(START + n, n / 2) for n in range(6000)]


@pytest.fixture(scope="module")
def server():
    with Postgres(PASSWORD) as server:
        server.execute(
            f"""create table wide as select n as id, to_timestamp({START} + n) as taken,
            'pump-7' as machine, (n / 2.0)::numeric as flow, nullif(n, 1) < 2 as cold,
            now() as saved from generate_series(0, 5999) n; create sequence counter"""
        )
        yield server


def test_a_wide_table_comes_whole(server, pull):
    pulled = pull(server, "select * from wide", *LOGIN)
    assert (set(pulled), pulled["pump-7/flow"]) == ({"pump-7/flow", "pump-7/cold"}, FLOW)
    assert pulled["pump-7/cold"][:2] == [(START, 1), (START + 2, 0)]
    assert "Skipped" not in pull.said


def test_a_long_table_keeps_its_names_and_loses_its_bad_values(server, pull):
    query = f"""select to_timestamp({START} + n) as time, '=line :a 100%' as asset, tag, value,
        quality from (values (0, 'a;b', 1.5::float, 'Good'), (1, 'a;b', 2, 'Bad'),
        (2, 'c', 'NaN', 'Good')) as t (n, tag, value, quality);"""
    assert pull(server, query, *LOGIN) == {"=line :a 100%/a;b": [(START, 1.5)]}
    assert "1 as bad_quality" in pull.said and "1 as not_finite" in pull.said


@pytest.mark.parametrize(
    "where", ["", "where taken between :since and :until and machine != ':since'"]
)
def test_the_span_applies_whether_or_not_the_query_uses_it(server, pull, where):
    span = "--since", "2s", "--until", iso_time(START + 10), "--machine", "m"
    assert pull(server, f"select taken, flow from wide {where}", *span, *LOGIN) == {
        "m/flow": FLOW[8:11]
    }
    assert ("5,997 as outside_span" in pull.said) == (not where)


def test_a_failure_names_its_cause_and_nothing_is_changed(server, pull, monkeypatch):
    late = "select taken, 1 / (5999 - id) as flow from wide"
    for told, *words in (
        ("division by zero", server, late, *LOGIN),
        ('"nothing" does not exist', server, "select * from nothing", *LOGIN),
        ("no readings were found", server, "select * from wide where false", *LOGIN),
        ("call the time's column time", server, "select flow from wide", *LOGIN),
        ("have one name", server, "select taken, flow, flow from wide", *LOGIN),
        ("authentication failed", server, "select 1", "--username", "bob", *LOGIN),
        ("holds a password", server.url.replace("ann", f"ann:{PASSWORD}"), "select 1"),
        ("holds a password", f"{server.url}?password={PASSWORD}", "select 1"),
        ("must begin", f"nosuch://ann:{PASSWORD}@db", "select 1"),
        ("one select", server, "select 1; commit; drop table wide", *LOGIN),
        ("one select", server, "with a as (delete from wide returning *) select * from a", *LOGIN),
        ("read-only transaction", server, "select now(), nextval('counter')", *LOGIN),
        ("there is no file", f"sqlite:///{pull.folder}/none.db", "select 1"),
    ):
        assert told in pull.fails(*words)
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert 'pip install "psycopg[binary]"' in pull.fails(server, "select 1")
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    assert 'pip install ".[sql]"' in pull.fails(server, "select 1")


def test_sqlite_times_may_be_text_in_a_local_zone(pull, tmp_path):
    with closing(sqlite3.connect(tmp_path / "log.db")) as database:
        database.execute(
            "create table log as select '2026-01-01 01:00:00' as timestamp, 4.2 as bar"
        )
    url, zone = f"sqlite:///{tmp_path}/log.db", ("--timezone", "Europe/Berlin")
    assert pull(url, "select * from log", *zone) == {"past/bar": [(START, 4.2)]}


def test_a_pull_that_is_stopped_leaves_nothing(server, tmp_path):
    (tmp_path / "password").write_text(PASSWORD)
    words = server.url, "--password-file", "password", "--out", "past.csv", "--query"
    query = "select taken, flow from wide where id < 5500 or pg_sleep(60) is null"
    with subprocess.Popen([*MILLWATCH, "pull", *words, query], cwd=tmp_path) as process:
        wait_until(lambda: any(draft.stat().st_size for draft in tmp_path.glob(".*/past.csv")))
        process.terminate()
    assert (process.returncode, [path.name for path in tmp_path.iterdir()]) == (143, ["password"])
