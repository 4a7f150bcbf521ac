"""Imports that overlap, correct each other, are taken back or are cut short."""

import random
import subprocess
import sys
from collections import Counter

import pytest

from sunsweep.curves.curves import DAY
from sunsweep.output.tables import iso_time
from sunsweep.service.importing import importing
from sunsweep.service.judging import by_days
from sunsweep.store.database import Database
from support import START, fault, load, roof_curves, statuses

MODULE = 'cec = "Canadian Solar Inc. CS6K-300MS"\n'
SOUND, FAULTY = roof_curves(days=32), roof_curves(fault("shunt", 0.03, 22), days=32, seed=1)
FEW, OTHERS = SOUND[:30], FAULTY[:30]


def write(path, curves, amps=1, warmer=0, shift_s=0, string=None, zone=True):
    lines = ["time,irradiance,temperature,voltage,current" + (",string" if string else "")]
    for row in range(len(curves)):
        sensors = curves.conditions
        when = iso_time(sensors.time[row] + shift_s)[: None if zone else 19]
        head = f"{when},{sensors.irradiance[row]:.1f},{sensors.temperature[row] + warmer:.2f}"
        tail = f",{string}" if string else ""
        points = zip(*curves.points.curve(row), strict=True)
        lines += [f"{head},{v:.3f},{i * amps:.4f}{tail}" for v, i in points]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines))
    return path


@pytest.fixture
def run(cli, target, tmp_path):
    (tmp_path / "module.toml").write_text(MODULE)

    def command(name, *arguments):
        module = ("--module", tmp_path / "module.toml") if name == "import" else ()
        return cli(name, *arguments, *module, "--db", target)

    command.counts = lambda: dict(Counter(row["string"] for row in command("export").rows))
    command.status = lambda: {
        s["string"]: s for s in command("status", "--format", "json").json["strings"]
    }
    command.analyze = lambda path: cli("analyze", path, "--format", "csv").rows
    return command


def test_two_files_of_the_same_times_are_two_strings(run, tmp_path):
    files = write(tmp_path / "east.csv", SOUND), write(tmp_path / "west.csv", FAULTY)
    outcome = run("import", *files)
    assert (outcome.code, "west.csv names no string" in outcome.err) == (0, True)
    assert {name: [a["kind"] for a in s["alerts"]] for name, s in run.status().items()} == {
        "east": [],
        "west": ["shunt"],
    }
    assert f"{2 * len(SOUND)} were there already" in run("import", *files[::-1]).err
    assert run.counts() == {"east": len(SOUND), "west": len(SOUND)}


def test_files_of_one_name_in_three_folders_that_clash_late(run, tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "_BATCH", 7)
    parts = {"a": SOUND[20:40], "b": OTHERS, "c": roof_curves(days=32, seed=2)[:30]}
    files = [write(tmp_path / folder / "data.csv", curves) for folder, curves in parts.items()]
    for _ in range(2):
        assert [run("import", file).code for file in files] == [0, 0, 0]
        assert run.counts() == {"string-1": 20, "data": 30, "c data": 30}


def test_files_that_follow_or_repeat_each_other_are_one_string(run, tmp_path):
    files = write(tmp_path / "april.csv", SOUND[:30]), write(tmp_path / "may.csv", SOUND[25:60])
    outcome = run("import", *files)
    assert ("5 were there already" in outcome.err, "warning" in outcome.err) == (True, False)
    assert run.counts() == {"string-1": 60}


def test_files_that_miss_each_other_by_seconds_get_a_warning(run, tmp_path):
    files = write(tmp_path / "east.csv", FEW), write(tmp_path / "west.csv", OTHERS, shift_s=4)
    assert "--string NAME --replace" in run("import", *files).err
    for file in files:
        assert run("import", file, "--string", file.stem, "--replace").code == 0
    assert (run.counts(), set(run.status())) == ({"east": 30, "west": 30}, {"east", "west"})


def test_other_curves_of_a_named_string_are_refused_unless_they_replace(run, tmp_path):
    first, second = (
        write(tmp_path / f"{k}.csv", c, string="roof") for k, c in enumerate((FEW, OTHERS))
    )
    before = (run("import", first), run("export").rows)[1]
    outcome = run("import", second)
    assert (outcome.code, "30 curves were not stored" in outcome.err) == (2, True)
    assert run("export").rows == before
    assert "30 of an earlier import were replaced" in run("import", second, "--replace").err
    assert (run.counts(), run("export").rows != before) == ({"roof": 30}, True)
    assert [each["file"] for each in run("imports", "--format", "json").json["imports"]] == [
        str(second)
    ]


def test_key_points_of_one_file_that_share_their_date_are_all_kept(run, tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "_BATCH", 3)
    rows = [
        f"2025-05-01T12:00:00Z,{9 - k / 10},39,{8.5 - k / 10},32" for k in (0, 1, 1, 2, 3, 0, 4)
    ]
    (path := tmp_path / "keys.csv").write_text("\n".join(["time,isc,voc,imp,vmp", *rows]))
    assert "stored 5 curves" in run("import", path).err
    assert ("stored 0 curves" in run("import", path).err, run.counts()) == (True, {"string-1": 5})


def test_a_file_in_milliamps_is_put_right_as_the_warning_advises(run, tmp_path):
    path = write(tmp_path / "milli.csv", FEW, amps=1000)
    advice = run("import", path).err.split("--column ")[1].split()[0]
    assert max(float(row["pmp"]) for row in run("export").rows) > 1e5
    assert "30 of an earlier import were replaced" in run("import", path, "--column", advice).err
    powers = [float(row["pmp"]) for row in run("export").rows]
    assert (len(powers), max(powers) < 330) == (30, True)
    assert 280 < run.status()["string-1"]["pmp_stc"] < 320


def test_another_time_zone_moves_the_curves_and_doubles_none(run, tmp_path):
    path = write(tmp_path / "local.csv", FEW, zone=False)
    run("import", path)
    assert run("import", path, "--timezone", "Etc/GMT-3").code == 0
    times = [row["time"] for row in run("export").rows]
    assert (len(times), {time[-6:] for time in times}) == (30, {"+03:00"})


def test_a_file_that_was_corrected_by_hand_needs_replace(run, tmp_path):
    run("import", write(tmp_path / "roof.csv", FEW, amps=1000))
    path = write(tmp_path / "roof.csv", FEW)
    assert run("import", path).code == 2
    assert run("import", path, "--replace").code == 0
    before = run("export").rows
    assert "another irradiance, temperature" in run("import", write(path, FEW, warmer=5)).err
    assert run("export").rows == before
    run("import", path, "--replace")
    assert float(run("export").rows[9]["temperature"]) == pytest.approx(
        float(before[9]["temperature"]) + 5
    )


def test_an_import_is_taken_back_with_its_alert_and_its_string(run, tmp_path):
    early = FAULTY.conditions.time < START + 21 * DAY
    first, second = (
        write(tmp_path / "1.csv", FAULTY[early]),
        write(tmp_path / "2.csv", FAULTY[~early]),
    )
    before = (run("import", first), run.status())[1]
    run("import", second)
    assert run.status()["string-1"]["state"] == "degraded"
    assert f"{(~early).sum():>8}" in run("imports").out.splitlines()[2]
    assert f"took back {(~early).sum()} curves" in run("unimport", 2).err
    assert run.status() == before
    assert (run("unimport", 2).code, run("unimport", first).code, run.status()) == (2, 0, {})
    assert (run("import", first).code, run.status()) == (0, before)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("target", ["sqlite"], indirect=True)
def test_no_curve_is_lost_unsaid_in_random_imports(run, tmp_path, monkeypatch, seed):
    chance, given = random.Random(seed), set()
    monkeypatch.setattr(importing, "_BATCH", 5)
    for number in range(8):
        roof, start = chance.randrange(2), chance.randrange(20)
        curves = (FEW, OTHERS)[roof][start : start + 10]
        named = chance.choice([None, None, "south"])
        path = write(tmp_path / f"file{number}.csv", curves, string=named)
        outcome = run("import", path, *[path] * chance.randrange(2))
        assert outcome.code == (2 if "were not stored" in outcome.err else 0)
        if not outcome.code:
            given |= {(row["time"], row["pmp"][:5]) for row in run.analyze(path)}
    assert given <= {(row["time"], row["pmp"][:5]) for row in run("export").rows}


@pytest.mark.parametrize("command", ["import", "emulate", "recompute"])
def test_a_module_file_takes_nothing_from_what_the_site_file_said(cli, tmp_path, sqlite, command):
    (site := tmp_path / "site.toml").write_text(
        f"[location]\nlatitude = 36\nlongitude = -80\n[modules.main]\n{MODULE}"
        "[modules.main.warranty]\nstart = 2020-01-01\nsteps = [[25, 20]]\n"
        '[[strings]]\nname = "south"\ncable_ohm = 0.1\n'
    )
    (other := tmp_path / "other.toml").write_text("isc = 9.0\nvoc = 39.0\n")
    files = [
        write(tmp_path / f"{n}.csv", FEW[k * 6 :][:3], string=n)
        for k, n in enumerate(["south", "shed"])
    ]
    assert cli("import", *files, "--site", site, "--db", sqlite.name).code == 0

    def profiles():
        with sqlite.reading() as connection:
            return dict(connection.exec_driver_sql("SELECT name, profile FROM strings").all())

    before = profiles()
    for file in files:
        given = {"import": [file], "emulate": ["--replay", file], "recompute": []}[command]
        outcome = cli(command, *given, "--module", other, "--db", sqlite.name)
        assert outcome.code == 0
        assert ("keeps the module" in outcome.err) == ((command, file.stem) == ("import", "south"))
    assert profiles()["south"] == before["south"]
    assert ('"isc":9.0' in profiles()["shed"], '"latitude":36' in profiles()["shed"]) == (
        True,
        True,
    )


KILLED_WHILE_JUDGING = """
import os
from sunsweep.cli.main import main
from sunsweep.service.judging import by_days, judge
by_days.judge = lambda *_: os.kill(os.getpid(), 15)
main()
"""


@pytest.mark.parametrize("then", ["import", "status"])
def test_an_import_that_was_ended_while_it_judged_is_finished_at_once(run, target, tmp_path, then):
    path = write(tmp_path / "roof.csv", FAULTY)
    given = ["import", path, "--module", tmp_path / "module.toml", "--db", target]
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_JUDGING, *given]).returncode == -15
    assert run(*([then, path] if then == "import" else [then])).code == 0
    with Database(target) as database:
        assert statuses(database)["string-1"]["state"] == "degraded"


def test_a_judge_that_was_taken_over_writes_nothing_stale(database, monkeypatch):
    early, examine = FAULTY.conditions.time < START + 21 * DAY, by_days.judge

    def overtaken(*arguments):
        examine(*arguments)
        monkeypatch.undo()
        load(database, FAULTY[~early])

    monkeypatch.setattr(by_days, "judge", overtaken)
    assert load(database, FAULTY[early])["roof"]["state"] == "degraded"
