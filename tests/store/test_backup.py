import lzma
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from sunsweep.store.database import Database
from support import ROOT, load, roof_curves, statuses

# Ends as by a power cut, when the copy has reached the sweeps.
KILLED = """
import os, sys
from sqlalchemy import Engine, event
from sunsweep.cli.main import main

@event.listens_for(Engine, "after_cursor_execute")
def _(connection, cursor, statement, *rest):
    if statement.startswith("INSERT INTO sweeps"):
        os.kill(os.getpid(), 9)

main()
"""


@pytest.mark.parametrize("command", ["backup", "restore"])
def test_a_killed_copy_does_not_get_the_name(sqlite, tmp_path, cli, command):
    expected, copy = load(sqlite, roof_curves(days=3)), tmp_path / "copies" / "copy.db"
    copy.parent.mkdir()
    arguments = {
        "backup": ["backup", "--db", sqlite.name, "--out", copy],
        "restore": ["restore", sqlite.name, "--db", copy],
    }[command]
    assert subprocess.run([sys.executable, "-c", KILLED, *arguments]).returncode == -signal.SIGKILL
    assert not copy.exists()
    assert cli(*arguments).code == 0
    assert not list(copy.parent.glob("*unfinished*"))
    with Database(str(copy)) as opened:
        assert statuses(opened) == expected


@pytest.mark.parametrize("made_by", ["this release", "51e5b7c"])
def test_restoring_writes_nothing_beside_the_backup(target, tmp_path, cli, made_by):
    backup = tmp_path / "disc #1?" / "backup.db"
    backup.parent.mkdir()
    if made_by == "51e5b7c":
        backup.write_bytes(
            lzma.decompress((ROOT / "tests/released/51e5b7c/roof.db.xz").read_bytes())
        )
    else:
        with Database(str(tmp_path / "old.db"), create=True) as old:
            load(old, roof_curves(days=3))
        assert cli("backup", "--db", old.name, "--out", backup).code == 0
    backup.chmod(0o444), backup.parent.chmod(0o555)
    # Root may write there all the same; the folder's time shows even a file that came and went.
    before = backup.read_bytes(), backup.parent.stat().st_mtime_ns
    assert cli("restore", backup, "--db", target).code == 0
    assert (backup.read_bytes(), backup.parent.stat().st_mtime_ns) == before
    assert len(cli("export", "--db", target).rows) > 30


@pytest.mark.parametrize("damage", ["cut short", "a page overwritten", "no database"])
def test_a_damaged_backup_is_refused(sqlite, tmp_path, cli, damage):
    load(sqlite, roof_curves(days=10))
    backup = tmp_path / "backup.db"
    cli("backup", "--db", sqlite.name, "--out", backup)
    with closing(sqlite3.connect(backup)) as opened:
        (page,) = opened.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = 'sweeps'"
        ).fetchone()
    whole = backup.read_bytes()
    backup.write_bytes(
        {
            "cut short": whole[: len(whole) // 2],
            "a page overwritten": whole[: 4096 * (page - 1)] + bytes(4096) + whole[4096 * page :],
            "no database": b"",
        }[damage]
    )
    outcome = cli("restore", backup, "--db", tmp_path / "new.db")
    assert (outcome.code, str(backup) in outcome.err) == (2, True)
    assert not (tmp_path / "new.db").exists()


@pytest.mark.parametrize("command", ["restore", "backup", "import"])
def test_the_log_of_a_killed_database_ruins_no_new_one_and_is_kept(tmp_path, cli, command, caplog):
    path, backup, aside = (tmp_path / name for name in ("roof.db", "backup.db", "aside.db"))
    with Database(str(path), create=True) as database:
        load(database, roof_curves(days=3))
    assert cli("backup", "--db", path, "--out", backup).code == 0
    earlier = len(cli("export", "--db", backup).rows)
    more = f"load(Database({str(path)!r}), roof_curves(days=9)); os.kill(os.getpid(), 9)"
    script = "import os; from support import *; from sunsweep.store.database import *; " + more
    subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests")
    assert (tmp_path / "roof.db-wal").stat().st_size
    path.rename(aside)
    arguments = {
        "restore": [backup, "--db", path],
        "backup": ["--db", backup, "--out", path],
        "import": [ROOT / "examples/curves.csv", "--db", path],
    }[command]
    assert cli(command, *arguments).code == 0
    with Database(str(path)) as database:
        assert database.find_damage() == ""
    assert command == "import" or len(cli("export", "--db", path).rows) == earlier
    assert "roof.db.left-1-wal" in caplog.text
    (tmp_path / "roof.db.left-1-wal").rename(tmp_path / "aside.db-wal")
    assert len(cli("export", "--db", aside).rows) == len(roof_curves(days=9))
