"""10,000 strings on 500 sites: the overview, the work list, and storing during a reconnect."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.support.scans import HEADER, ScannedInverter
from benchmarks.support.servers import SUNSWEEP, Mosquitto, Serve, wait_for
from ivcore import wire

SITES, INVERTERS, INPUTS = 500, 5, 4
_SWEEPS = 300


def write_fleet(path: Path) -> None:
    """Write the scans of all sites to one file.

    Three scans each. Every fifth inverter has a dead string, and another one a short one.
    """
    with path.open("w") as file:
        file.write(HEADER)
        for number in range(SITES * INVERTERS):
            fault = {0: {"dead": 1.0}, 1: {"voltage_scale": 0.89}}.get(number % 5, {})
            names = f"Site {number // INVERTERS:03}", f"INV{number % INVERTERS + 1}"
            inverter = ScannedInverter(*names, INPUTS, {(0, 1): fault, (0, 2): fault})
            file.writelines(inverter.lines(3, number, every=2))


def answer_ms(url: str) -> tuple[float, float]:
    """Return the median and the longest of 20 answers."""
    taken = []
    for _ in range(21):
        started = time.perf_counter()
        with urlopen(url) as answer:
            json.load(answer)
        taken.append(1000 * (time.perf_counter() - started))
    return statistics.median(taken[1:]), max(taken[1:])


def confirmation_ms(port: int, boot: int) -> tuple[float, float]:
    """Return the median and the longest time from sending a sweep until it is confirmed."""
    client, confirmed, taken = paho.Client(CallbackAPIVersion.VERSION2), list[object](), []
    client.on_message = lambda _, __, message: confirmed.append(message.payload)
    client.connect("127.0.0.1", port)
    client.subscribe(wire.topic("bench", "control"))
    for sequence in range(1, _SWEEPS + 1):
        sweep = wire.Sweep(boot, sequence, 0)
        sweep.time_s = int(time.time()) - 86_400 * boot + sequence
        sweep.full_scale_10uv, sweep.full_scale_ua = 5_000_000, 16_000_000
        started, before = time.perf_counter(), len(confirmed)
        client.publish(wire.topic("bench", "sweep"), wire.encode_sweep("bench", sweep))
        while len(confirmed) == before and time.perf_counter() - started < 30:
            client.loop(0.01)
        taken.append(1000 * (time.perf_counter() - started))
    client.disconnect()
    return statistics.median(taken), max(taken)


def main() -> None:
    """Import the fleet, or copy the database that is given, and print the times."""
    with tempfile.TemporaryDirectory() as folder, Mosquitto() as broker:
        file, database = Path(folder) / "fleet.csv", Path(folder) / "fleet.db"
        if sys.argv[1:]:  # a database that is at hand saves the import
            shutil.copy(sys.argv[1], database)
        else:
            write_fleet(file)
            started = time.perf_counter()
            subprocess.run([*SUNSWEEP, "import", file, "--db", database], check=True)
            print(f"import and judging: {time.perf_counter() - started:.0f} s")
        with Serve("--db", database, "--broker", broker.url) as service:

            def is_connected() -> bool:
                with urlopen(service.url + "/api/monitor") as answer:
                    return not json.load(answer)["blind"]

            wait_for(is_connected)
            print("confirmation at the start, ms:", confirmation_ms(broker.port, 1))
            for route in ("overview", "worklist"):
                print(f"{route} meanwhile, ms:", answer_ms(f"{service.url}/api/{route}"))
            broker.kill()
            wait_for(lambda: not is_connected())
            broker.start()
            wait_for(is_connected)
            print("confirmation after a reconnect, ms:", confirmation_ms(broker.port, 2))


if __name__ == "__main__":
    main()
