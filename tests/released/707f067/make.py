"""Made the files beside it. It runs only on commit 707f067, whose internals it uses."""

import json
import lzma
import shutil
import subprocess
import tempfile
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from benchmarks import rig, updates
from benchmarks.servers import SUNSWEEP, wait_for
from sunsweep.board import update
from sunsweep.config.site import BrokerSettings, Site
from sunsweep.config.site_file import read_site
from sunsweep.service.importing import import_curves
from sunsweep.service.notify import Notifier
from sunsweep.service.service import Service
from sunsweep.store import sweeps
from sunsweep.store.database import Database
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import Fault, RoofString, Shadow, scenes
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings
from sunsweep_emulator.weather import sky

HERE, START, DAY = Path(__file__).parent, 1_743_480_000.0, 86_400


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.send_response(200)
        self.end_headers()


def fault(kind, size, day, until=1e4):
    return Fault(kind, size, START + day * DAY, START + until * DAY)


def make_database(folder):
    """The commands turn first-site.toml into site.toml."""
    path, site_file = folder / "roof.db", HERE / "site.toml"
    shutil.copy(HERE / "first-site.toml", site_file)
    site = read_site(site_file)

    def run(*arguments):
        command = [*SUNSWEEP, *map(str, arguments), "--db", str(path)]
        return subprocess.run(command, check=True, capture_output=True).stdout

    weather = sky("Greensboro", START, 60, 3600, 1)
    one, two, three = (CellString(rig.MODULE, count) for count in (1, 2, 3))
    shed = RoofString("shed", one, [fault("bypass_diode", 1, 50)])
    roof = [
        RoofString(
            "south-1", two, [fault("shunt", 0.03, 20, 30), fault("series_resistance", 0.12, 45)]
        ),
        RoofString("south-2", two, [fault("current_loss", 0.05, 40)]),
        RoofString("south-3", two, [fault("thermistor_drift", 6, 48)], Shadow((215, 245), 45)),
        RoofString("porch", three, [fault("mismatch", 0.1, 35)]),
        RoofString("barn", one, [fault("voltage_loss", 0.04, 30)]),
        shed,
    ]
    noon = sky("Greensboro", START + 60.42 * DAY, 0.3, 300, 1)
    with Database(str(path), create=True) as database:
        import_curves(database, [s.measured(weather, k) for k, s in enumerate(roof)], site)
        with database.writing() as connection:
            sweeps.drop_points(connection, 0, START + 57 * DAY)
        with Service(database, replace(site, notify=())) as service:
            settings = wifi_settings("shed", service.address.port)
            with EmulatedTracer(settings, scenes([shed], noon[:5])):
                wait_for(lambda: service.ingest.stored == 5)
    at = ("--site", site_file, "--at", "2025-06-01T05:00Z")
    run("rename", "south-2", "süd 2", "--site", site_file)
    run("move", "shed", "--tracer", "spare", "--channel", 2, *at)
    run("retire", "barn", *at)
    with Database(str(path)) as database, HTTPServer(("127.0.0.1", 18480), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        Notifier(database, site.notify).step(time.time())
        server.shutdown()
    found = {s["string"]: s for s in json.loads(run("status", "--format", "json"))["strings"]}
    run("acknowledge", found["south-1"]["alerts"][0]["id"])
    (HERE / "status.json").write_bytes(run("status", "--format", "json"))
    subprocess.run([*SUNSWEEP, "backup", "--db", path, "--out", folder / "copy.db"], check=True)
    (HERE / "roof.db.xz").write_bytes(lzma.compress((folder / "copy.db").read_bytes()))


def make_flash(folder):
    """A deployed tracer gets new settings over the air, and then sweeps without a link."""
    changes = folder / "changes.toml"
    changes.write_text("interval_s = 300\n")
    with (
        Database(str(folder / "updates.db"), create=True) as database,
        Service(database, Site(broker=BrokerSettings(port=0)), trust_clocks=True) as service,
    ):
        tracer = updates.Updatable(updates.roof_settings(service.address.port))
        with updates.sweeping(service, tracer):
            outcome = update.Update(updates.talk_to(service), update.Wish(settings=changes)).run()
            assert outcome.kind == "updated"
            tracer.chip.wifi, tracer.turn_s = False, 300
            service.__exit__(None, None, None)
            wait_for(lambda: len(rig.outbox_of(tracer.flash)) >= 5)
            tracer.turn_s, turns = 0, tracer.turns
            wait_for(lambda: tracer.turns > turns + 3)
            print(len(rig.outbox_of(tracer.flash)), "sweeps wait in the outbox")
            shutil.make_archive(HERE / "flash", "xztar", tracer.flash)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        make_database(Path(name))
        make_flash(Path(name))
