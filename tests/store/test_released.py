"""What users stored with a released version opens whole. The fixtures were made by that version."""

import json
import shutil
import tarfile

import pytest
from sqlalchemy import create_engine, func, select, text

from benchmarks import updates
from benchmarks.support.servers import wait_for
from ivcore import wire
from sunsweep.board import update
from sunsweep.config.module_file import read_module
from sunsweep.config.site_file import read_site
from sunsweep.curves.flags import Flag
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.notify import Notifier, targets_of
from sunsweep.service.service import Service
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.store import database as store
from sunsweep.store import schema
from sunsweep.store.database import Database
from sunsweep_emulator.tracer import EmulatedTracer
from support import KEPT_COLUMNS, ROOT, local_site, statuses, sweep_message

RELEASED = ROOT / "tests" / "released" / "51e5b7c"


def test_the_database_keeps_all_that_it_holds(release, released, monkeypatch):
    target, before = released
    site, sent = read_site(release / "site.toml"), []
    monkeypatch.setattr("apprise.Apprise.notify", lambda _, *said, **__: sent.append(said) or True)
    then = {s["string"]: s for s in json.loads((release / "status.json").read_text())["strings"]}
    with Database(target) as database:
        # Until it has been judged, it is what that release knew.
        assert statuses(database)["shed"]["state"] == ("unknown", "degraded")[release != RELEASED]
        for _ in range(2):  # as it is, and once its site file has been read again
            judge_all(database)
            Notifier(database, *targets_of(site.notify)).step(2e9, 0)
            with database.writing() as connection:
                for name, columns in KEPT_COLUMNS.items():
                    rows = connection.execute(text(f"SELECT {columns} FROM {name}"))
                    assert sorted(map(tuple, rows)) == before[name], name
                apply_site(connection, site, prune=True)
        for name, now in statuses(database).items():
            assert now.keys() >= then[name].keys()
            assert now["baseline_pmp_stc"] == pytest.approx(
                then[name]["baseline_pmp_stc"], rel=0.005
            )
            assert [(a["id"], a["kind"], a["acknowledged"]) for a in now["alerts"]] == [
                (a["id"], a["kind"], a["acknowledged"]) for a in then[name]["alerts"]
            ]
    assert sent == []


@pytest.mark.parametrize("release", ["51e5b7c"], indirect=True)
def test_an_old_alert_that_is_not_found_again_keeps_its_number(released):
    with Database(released[0]) as database:
        with database.writing() as connection:
            connection.execute(text("UPDATE alerts SET cause = 'mismatch' WHERE id IN (1, 2)"))
        judge_all(database)
        with database.reading() as connection:
            kept = connection.execute(text("SELECT * FROM alerts WHERE id IN (1, 2)")).all()
    assert [(row.cause, row.cleared is None) for row in kept] == [("mismatch", False)] * 2


def test_the_files_are_read(cli, tmp_path):
    assert [string.name for string in read_site(RELEASED / "site.toml").strings][-1] == "shed"
    assert read_module(RELEASED / "module.toml").pmp
    assert (
        cli("deploy", "--settings", RELEASED / "tracer.toml", "--out", tmp_path / "board").code == 0
    )


def test_the_firmware_delivers_the_outbox_with_the_old_settings(sqlite, micropython):
    settings = json.loads((RELEASED / "flash" / "settings.json").read_text())
    with Service(sqlite, local_site()) as service:
        settings["mqtt_port"] = service.address.port
        tracer = EmulatedTracer(settings, iter(()), interpreter=micropython)
        shutil.copytree(RELEASED / "flash" / "outbox", tracer.flash / "outbox")
        with tracer:
            wait_for(lambda: service.ingest.stored == 80)
    with sqlite.reading() as connection:
        assert connection.scalar(select(func.count()).where(schema.sweeps.c.isc > 0)) == 80


@pytest.mark.parametrize("release", ["51e5b7c"], indirect=True)
def test_sweeps_that_an_unset_clock_had_dated_no_longer_make_the_baseline(released):
    engine, power_on = create_engine(store._url(released[0])), 1_609_459_200
    with engine.begin() as connection:
        for number in (1, 2):
            message = sweep_message("shed", 1, power_on + 600, uptime_s=600 * number)
            change = "UPDATE sweeps SET time = :time, flags = 0, raw = :raw WHERE id = :id"
            values = {"time": power_on + 600, "raw": b"W" + wire.unseal(message)[2], "id": number}
            connection.execute(text(change), values)
    engine.dispose()
    with Database(released[0]) as database, database.reading() as connection:
        flags = connection.scalars(text("SELECT flags FROM sweeps WHERE id < 3 ORDER BY id")).all()
    assert flags == [Flag.UNDATED, 0]


def test_an_updated_tracer_delivers_its_outbox_and_takes_todays_firmware(sqlite, micropython):
    with Service(sqlite, local_site(), trust_clocks=True) as service:
        tracer = updates.Updatable(updates.roof_settings(service.address.port))
        shutil.rmtree(tracer.flash)
        with tarfile.open(RELEASED.with_name("707f067") / "flash.tar.xz") as archive:
            archive.extractall(tracer.flash, filter="data")
        for path in tracer.flash.rglob("settings.json"):
            moved = json.loads(path.read_text()) | {"mqtt_port": service.address.port}
            path.write_text(json.dumps(moved))
        with updates.sweeping(service, tracer):
            wait_for(lambda: service.ingest.stored >= 6)
            outcome = update.Update(updates.talk_to(service), update.UpdateRequest()).run()
            assert outcome.kind == "updated"
            before = service.ingest.stored
            tracer.turn_s = 300
            wait_for(lambda: service.ingest.stored > before)
