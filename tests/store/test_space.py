"""What an SQLite database takes of its disk."""

from pathlib import Path

import numpy as np

from benchmarks.support.servers import wait_for
from sunsweep.service import export
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.service import Service
from sunsweep.stc.results import Results
from support import hear, load, local_site, roof_curves, status_message, sweep_message


def size(database, end=""):
    return Path(database.name + end).stat().st_size


def fold_in(database):
    with database.reading() as connection:
        return connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()


def test_dropping_points_gives_their_room_back(sqlite):
    curves = roof_curves(days=100)
    before = load(sqlite, curves)
    fold_in(sqlite)
    full, points = size(sqlite), 8 * len(curves.points.voltage)
    with Service(sqlite, local_site(keep_points_days=30)):
        wait_for(lambda: size(sqlite) < full - 0.9 * points, "the file to shrink")
    assert load(sqlite) == before


def test_a_paused_export_holds_no_transaction_and_misses_nothing(database, monkeypatch):
    monkeypatch.setattr(export, "_ROWS", 7)
    twins = [roof_curves(name=name, days=3) for name in "ab"]  # so that a batch ends within a time
    undated = roof_curves(name="c", days=2)
    undated.conditions.time[:] = np.nan
    load(database, *twins, undated)
    batches = export.stored_results(database)
    first = [next(batches), next(batches)]
    assert database.engine.pool.checkedout() == 0
    load(database, roof_curves(name="later", days=3))
    times = Results.concat([*first, *batches]).measured.conditions.time
    expected = [*np.repeat(twins[0].conditions.time, 2), *undated.conditions.time]
    np.testing.assert_array_equal(times, expected)


def test_the_log_shrinks_again_after_a_long_reader(sqlite):
    with sqlite.reading() as reader:
        reader.exec_driver_sql("BEGIN")
        reader.exec_driver_sql("SELECT count(*) FROM sweeps").all()
        import_curves(sqlite, [roof_curves(name=name, days=200) for name in "abcdef"], local_site())
        assert size(sqlite, "-wal") > 8 << 20
    hear(sqlite, sweep_message("roof", 1), sweep_message("roof", 2))
    assert size(sqlite, "-wal") <= 4 << 20


def test_a_sweep_and_a_status_write_few_pages(sqlite):
    load(sqlite, roof_curves(days=30))
    hear(sqlite, status_message("roof"), sweep_message("roof", 0))
    for message, most_bytes in (
        (lambda k: status_message("roof", uptime_s=60, free_bytes=k), 3000),
        (lambda k: sweep_message("roof", k, 1.76e9 + 600 * k), 10_000),
    ):
        fold_in(sqlite)
        hear(sqlite, *map(message, range(1, 41)))
        assert size(sqlite, "-wal") / 40 < most_bytes
