"""A thousand strings: importing a million curves, the pages, sweeps a second, and hard kills."""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
from datetime import date
from functools import partial
from pathlib import Path
from statistics import median
from urllib.request import urlopen

import psutil
from sqlalchemy import func, select

from benchmarks.speed import fastest
from benchmarks.support import endurance, load, rig
from benchmarks.support.common import table
from benchmarks.support.servers import SUNSWEEP, Mosquitto, Postgres, Serve, wait_for
from sunsweep.config.site import Site
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.health.warranty import Warranty
from sunsweep.output.tables import iso_time
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.judging.judge import judge_all
from sunsweep.store import schema
from sunsweep.store.database import Database
from sunsweep_emulator.cells import CellString
from sunsweep_emulator.roof import RoofString
from sunsweep_emulator.weather import sky

NAMES = [f"s{number:04}" for number in range(1000)]
_MEMORY_CAP = 2 << 30
_SECONDS = 60
_DAYS_TIMED, _CURVES_A_DAY = 30, 12


def site_file(folder: Path) -> Path:
    """Write the fleet's site file, and return its path."""
    entries = "".join(f'[[strings]]\nname = "{name}"\ntracer = "{name}"\n' for name in NAMES)
    (site := folder / "site.toml").write_text(f'[modules.main]\ncec = "{rig.MODULE}"\n{entries}')
    return site


def _newest_sweep(database: Database) -> int:
    with database.reading() as connection:
        return int(connection.scalar(select(func.max(schema.sweeps.c.id))) or 0)


def history_file(path: Path, curves_each: int) -> None:
    """Hourly curves of 32 points up to two days ago, the same for every string."""
    start = time.time() // DAY * DAY - 120 * DAY
    curves = RoofString("", CellString(rig.MODULE)).measured(sky("Miami", start, 118, 3600, 0), 0)[
        -curves_each:
    ]
    sensors, lines = curves.conditions, []
    for row in range(curves_each):
        voltage, current = (values[1::2] for values in curves.points.curve(row))
        described = f"{iso_time(sensors.time[row])},NAME,{sensors.temperature[row]:.1f}"
        lines += [f"{described},{v:.2f},{i:.3f}\n" for v, i in zip(voltage, current, strict=True)]
    block = "".join(lines)
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("time,string,temperature,voltage,current\n")
        file.writelines(block.replace("NAME", name) for name in NAMES)


def imported(folder: Path, name: str, curves_each: int) -> list[object]:
    """Import a history, and return its curves, seconds, peak MiB and MiB on disk."""
    history_file(folder / "history.csv.gz", curves_each)
    command = [*SUNSWEEP, "import", "history.csv.gz", "--site", "site.toml", "--db", name]
    cap = partial(resource.setrlimit, resource.RLIMIT_DATA, (_MEMORY_CAP, _MEMORY_CAP))
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, preexec_fn=cap, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.2)
    assert process.returncode == 0
    seconds, size = time.perf_counter() - start, (folder / name).stat().st_size
    return [curves_each * len(NAMES), round(seconds), peak >> 20, size >> 20]


def _fetch(address: str, path: str) -> None:
    with urlopen(f"{address}/api/{path}") as answer:
        answer.read()


def served(target: str, site: Path, broker: Mosquitto) -> tuple[list[object], list[object]]:
    """Page times (ms); then sweeps a second at 1,000 offered, its cost, and the most it takes."""
    with (
        Serve("--db", target, "--site", site, "--broker", broker.url) as service,
        Database(target) as database,
    ):
        newest = partial(_newest_sweep, database)
        process = psutil.Process(service.process.pid)
        wait_for(lambda: process.cpu_percent(1) < 20, "the retained topics to go out", 300)
        paths = (
            "strings",
            "strings/s0500",
            "strings/s0500/sweeps?limit=100",
            f"strings/s0999/sweeps/{newest()}",
        )
        pages = [round(1000 * fastest(partial(_fetch, service.url, path), 1)) for path in paths]
        before = newest()
        load.offer_sweeps(broker.port, NAMES, 1000, 10, newest)
        cpu = sum(process.cpu_times()[:2])
        count, seconds = load.offer_sweeps(broker.port, NAMES, 1000, _SECONDS, newest)
        cost = 1e6 * (sum(process.cpu_times()[:2]) - cpu) / count
        most, took = load.offer_sweeps(broker.port, NAMES, sys.maxsize, 15, newest)
        assert newest() - before > count + most
    return list(pages), [round(count / seconds), round(cost), round(most / took)]


def throughput() -> None:
    """Print the times of imports and pages, and the sweeps stored a second."""
    with tempfile.TemporaryDirectory() as name, Mosquitto() as broker, Postgres() as postgres:
        folder = Path(name)
        site = site_file(folder)
        imports = [imported(folder, "short.db", 200), imported(folder, "long.db", 1000)]
        table(
            "Importing, under a cap of 2 GiB",
            ["curves", "s", "peak memory, MiB", "database, MiB"],
            imports,
        )
        url = postgres.new_database()
        subprocess.run(
            [*SUNSWEEP, "restore", str(folder / "long.db"), "--db", url],
            check=True,
            capture_output=True,
        )
        targets = {
            "SQLite, 200,000": str(folder / "short.db"),
            "SQLite, 1,000,000": str(folder / "long.db"),
            "PostgreSQL, 1,000,000": url,
        }
        found = {label: served(target, site, broker) for label, target in targets.items()}
        header = ["database, sweeps", "overview", "string", "its sweeps", "one sweep"]
        table(
            "First answer of each page, ms",
            header,
            ([label, *pages] for label, (pages, _) in found.items()),
        )
        rows = [[label, *rates] for label, (_, rates) in found.items()]
        rows.append(
            [
                "a bare paho subscriber",
                "",
                "",
                round(load.bare_subscriber_rate(broker.port, NAMES, 10)),
            ]
        )
        header = [
            "database, sweeps",
            "stored of 1,000 offered",
            "µs of CPU each",
            "at most",
        ]
        table(
            f"Sweeps of {load.POINTS} points a second through Mosquitto, for {_SECONDS} s",
            header,
            rows,
        )


def memory() -> None:
    """Print the service's memory under load, and the bytes of a sweep on disk."""
    with tempfile.TemporaryDirectory() as name, Mosquitto() as broker:
        target, site = f"{name}/fleet.db", site_file(Path(name))
        with (
            Serve("--db", target, "--site", site, "--broker", broker.url) as service,
            Database(target) as database,
        ):
            process, resident = psutil.Process(service.process.pid), []
            for _ in range(8):
                load.offer_sweeps(broker.port, NAMES, 1000, 60, partial(_newest_sweep, database))
                resident.append(process.memory_info().rss >> 20)
            bytes_each = Path(target).stat().st_size // _newest_sweep(database)
    minutes = [str(minute + 1) for minute in range(len(resident))]
    table("Memory at 1,000 sweeps a second, MiB by minute", minutes, [resident])
    table("On disk", ["bytes a sweep"], [[bytes_each]])


def judging() -> None:
    """Print what judging one more day costs, by the string's age."""
    string, rows = RoofString("s", CellString(rig.MODULE)), []
    terms = Warranty(300, date(2017, 1, 1), 3, first_year_percent=3, yearly_percent=0.6, years=25)
    for years in (1, 5):
        curves = string.measured(sky("Miami", 1.5e9, 365 * years, 3600, 0), 0)
        site = Site(default=Profile(string.cells.datasheet, None, terms))
        with tempfile.TemporaryDirectory() as name, Database(f"{name}/s.db", True) as database:
            first_timed = len(curves) - _DAYS_TIMED * _CURVES_A_DAY
            import_curves(database, [curves[:first_timed]], site)
            judge_all(database)
            seconds = []
            for first in range(first_timed, len(curves), _CURVES_A_DAY):
                import_curves(database, [curves[first : first + _CURVES_A_DAY]], site)
                start = time.process_time()
                judge_all(database)
                seconds.append(time.process_time() - start)
            rows.append([years, round(1000 * median(seconds)), round(1000 * max(seconds))])
    table("Judging a string's day, ms of CPU", ["years of history", "median", "longest"], rows)


def kills() -> None:
    """Print the sweeps that are lost or stored twice in 100 hard kills."""
    tally = endurance.kills(100)
    table(
        "100 hard kills of service, broker and database",
        ["sweeps taken", "lost", "stored twice"],
        [[tally.taken, tally.lost, tally.twice]],
    )


if __name__ == "__main__":
    for part in (throughput, memory, judging, kills):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
