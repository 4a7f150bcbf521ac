"""Bytes that the service writes to its disk for each sweep and each status, as on an SD card."""

import json
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import psutil
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.support import load, rig
from benchmarks.support.common import table
from benchmarks.support.servers import SUNSWEEP, Mosquitto, Serve, wait_for
from ivcore import wire
from sunsweep.curves.curves import DAY
from sunsweep.output.tables import iso_time
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import RoofString
from sunsweep_emulator.weather import sky

_MESSAGES = 60
_APART_S = 0.4  # so that each is a transaction of its own, and its topics go out before the next


def _history(path: Path) -> None:
    start = time.time() // DAY * DAY - 61 * DAY
    curves = RoofString("", CellString(rig.MODULE)).measured(sky("Miami", start, 60, 3600, 0), 0)
    sensors, lines = curves.conditions, ["time,string,temperature,voltage,current"]
    for row in range(len(curves)):
        described = f"{iso_time(sensors.time[row])},roof,{sensors.temperature[row]:.1f}"
        points = zip(*curves.points.curve(row), strict=True)
        lines += [f"{described},{v:.3f},{i:.4f}" for v, i in points]
    path.write_text("\n".join(lines))


def _written(service: Serve, send: Callable[[], None], written_back: bool) -> list[float]:
    """Return the KB a message that were handed to the kernel, and that it dirtied in pages.

    With `written_back`, all pages are clean before each message, as when they are minutes apart.
    """
    counters = psutil.Process(service.process.pid).io_counters
    for _ in range(5):
        send()
        time.sleep(3 * _APART_S)
    before = counters()
    for _ in range(_MESSAGES):
        send()
        time.sleep(_APART_S)
        if written_back:
            subprocess.run(["sync", "-f", service.folder], check=True)
    after = counters()
    return [
        round((getattr(after, name) - getattr(before, name)) / _MESSAGES / 1000, 1)
        for name in ("write_chars", "write_bytes")
    ]


def main() -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as name, Mosquitto() as broker:
        folder = Path(name)
        _history(folder / "history.csv")
        (folder / "site.toml").write_text(
            f'[modules.main]\ncec = "{rig.MODULE}"\n[[strings]]\nname = "roof"\ntracer = "roof"\n'
        )
        given = ["--db", f"{folder}/roof.db", "--site", f"{folder}/site.toml"]
        importing = [*SUNSWEEP, "import", f"{folder}/history.csv", *given]
        subprocess.run(importing, check=True, capture_output=True)
        client = paho.Client(CallbackAPIVersion.VERSION2)
        sweep = load.typical_sweep()
        confirmed = []
        client.on_message = lambda *heard: confirmed.append(heard[2])
        client.connect("127.0.0.1", broker.port)
        client.subscribe(wire.topic("roof", "control"))
        client.loop_start()
        booted = int(time.time()) - 1000

        def send(leaf: str, message: bytes) -> None:
            before = len(confirmed)
            client.publish(wire.topic("roof", leaf), message)
            wait_for(lambda: len(confirmed) > before, "an answer")

        def send_sweep() -> None:
            sweep.sequence, sweep.time_s = sweep.sequence + 1, int(time.time())
            sweep.uptime_s = sweep.time_s - booted
            send("sweep", wire.encode_sweep("roof", sweep))

        def send_sweep_and_judge() -> None:
            """Send a sweep. After every second one have the string judged, as is usual."""
            send_sweep()
            if sweep.sequence % 2:
                return
            with closing(sqlite3.connect(folder / "roof.db", 60, isolation_level=None)) as database:
                database.execute("UPDATE strings SET due = 0")
                wait_for(
                    lambda: database.execute("SELECT due != 0 FROM strings").fetchone()[0] != 0
                )

        def send_status() -> None:
            now, number = int(time.time()), len(confirmed)
            told = {"boot": sweep.boot, "uptime_s": now - booted, "time_s": now}
            told |= {"free_bytes": 90_000 + 16 * number, "signal_dbm": -60 - number % 9}
            body = json.dumps(told).encode()
            send("status", wire.seal(wire.STATUS, "roof", body))

        with Serve(*given, "--broker", broker.url) as service:
            rows = [
                [what, *_written(service, one, False), _written(service, one, True)[1]]
                for what, one in (
                    ("a status", send_status),
                    ("a sweep", send_sweep),
                    ("a sweep, with its share of judging", send_sweep_and_judge),
                )
            ]
        client.loop_stop()
    header = ["message", "handed to the kernel", "dirtied", "dirtied, from clean pages"]
    table("Written for each message, KB", header, rows)


if __name__ == "__main__":
    main()
