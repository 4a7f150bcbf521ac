"""An earlier release's database: reading it changes nothing, and upgrading it can be undone."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import create_engine, text

from sunsweep.store import schema, upgrade
from sunsweep.store.database import Database, _url
from support import ROOT, SCHEMAS


def contents(target):
    engine = create_engine(_url(str(target)))
    with engine.connect() as connection:
        asked = (
            "version_num FROM alembic_version",
            "* FROM strings ORDER BY id",
            "count(*) FROM sweeps",
        )
        found = [connection.execute(text("SELECT " + each)).all() for each in asked]
    engine.dispose()
    return found[0][0][0], found[1], found[2][0][0]


@pytest.mark.parametrize("release", ["707f067"], indirect=True)
def test_commands_that_only_read_never_migrate(released, cli, tmp_path):
    target, before = released[0], contents(released[0])
    assert len(cli("status", "--db", target, "--format", "json").json["strings"]) > 1
    assert len(cli("export", "--db", target).rows) == before[2]
    assert "shed" in cli("report", "--db", target, "--string", "shed").out
    assert cli("imports", "--db", target, "--format", "json").json == {"imports": []}
    assert "from an earlier release" in cli("doctor", "--db", target, "--http-port", 1).out
    cli("rs", "--db", target, "--string", "shed")
    assert (contents(target), list(tmp_path.glob(".sunsweep*"))) == (before, [])


def test_a_backup_has_the_schema_of_its_source(release, released, cli, tmp_path):
    target, before = released[0], contents(released[0])
    assert cli("backup", "--db", target, "--out", tmp_path / "backup.db").code == 0
    version, strings, count = contents(tmp_path / "backup.db")
    assert (version, len(strings), count) == (SCHEMAS[release.name], len(before[1]), before[2])
    assert contents(target) == before
    assert cli("restore", tmp_path / "backup.db", "--db", tmp_path / "new.db").code == 0
    assert contents(tmp_path / "new.db")[::2] == (schema.HEAD, count)


@pytest.mark.parametrize("release", ["707f067"], indirect=True)
@pytest.mark.parametrize("command", ["import", "acknowledge", "serve"])
def test_nothing_is_migrated_under_an_older_service(released, cli, command, monkeypatch):
    monkeypatch.setattr(upgrade, "_OTHERS_LEAVE_S", 0.3)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    target, before = released[0], contents(released[0])
    older = create_engine(_url(target))  # idle, with a connection in its pool
    with older.connect() as connection:
        if "://" not in target:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        connection.exec_driver_sql("SELECT count(*) FROM strings")
    given = {"import": [ROOT / "examples/curves.csv"], "acknowledge": [1], "serve": []}[command]
    outcome = cli(command, *given, "--db", target)
    assert (outcome.code, "Stop it" in outcome.err) == (75 if command == "serve" else 2, True)
    assert contents(target) == before
    older.dispose()
    monkeypatch.undo()
    with Database(target) as database:
        assert database.version == contents(target)[0] == schema.HEAD


@pytest.mark.parametrize("target", ["sqlite"], indirect=True)
def test_a_file_is_copied_before_it_is_migrated(release, released):
    target, before = released[0], contents(released[0])
    Database(target).close()
    assert contents(f"{target}.schema-{SCHEMAS[release.name]}") == before
    with closing(sqlite3.connect(target)) as upgraded:
        asked = ("page_size", "auto_vacuum", "journal_mode", "integrity_check")
        found = [upgraded.execute("PRAGMA " + name).fetchone()[0] for name in asked]
    assert found == [1024, 2, "wal", "ok"]


@pytest.mark.parametrize("target", ["sqlite"], indirect=True)
@pytest.mark.parametrize("release", ["707f067"], indirect=True)
def test_a_file_that_cannot_be_copied_is_not_migrated(released, cli):
    target, before = released[0], contents(released[0])
    Path(f"{target}.schema-0003", "in the way").mkdir(parents=True)
    outcome = cli("acknowledge", 1, "--db", target)
    assert (outcome.code, "cannot write" in outcome.err, contents(target)) == (2, True, before)
