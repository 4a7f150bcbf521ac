import json
import os
import shutil
import subprocess
import tty
from dataclasses import replace

import pytest

from benchmarks.support.rig import offline_tracer, on_the_bench, run_through, scene, source
from sunsweep import InputError
from sunsweep.board import deploy, gains
from sunsweep.board.firmware_files import compile_module, mpy_number
from sunsweep.board.folding import fold_constants
from sunsweep.board.tracer_file import read_tracer_file
from sunsweep_emulator.tracer import hardware_for
from support import ROOT

SETTINGS = ROOT / "examples/tracer.toml"
KERNELS = ROOT / "firmware/tracer/kernels.py"


def test_a_folder_gets_compiled_code_and_settings(cli, tmp_path):
    assert cli("deploy", "--out", tmp_path, "--settings", SETTINGS).code == 0
    assert [path.name for path in tmp_path.rglob("*.py")] == ["main.py"]
    assert (tmp_path / "tracer/kernels.mpy").read_bytes()[2] >> 2 == 4  # armv6m
    assert json.loads((tmp_path / "settings.json").read_text())["tracer"] == "roof"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("intervall_s = 5", "did you mean interval_s"),
        ("strings = 7", "from 1 to 3"),
        ('clock = "rtc"\ntls_ca = "tracer.toml"', "not a readable certificate"),
    ],
)
def test_bad_settings_never_reach_a_board(cli, tmp_path, line, named):
    (tmp_path / "tracer.toml").write_text(SETTINGS.read_text() + line)
    outcome = cli("deploy", "--out", tmp_path / "out", "--settings", tmp_path / "tracer.toml")
    assert (outcome.code, named in outcome.err, (tmp_path / "out").exists()) == (2, True, False)


def test_the_boards_version_and_chip_are_checked():
    assert deploy.check_board(4870, "Raspberry Pi Pico W with RP2040", "pico_w") == "armv6m"
    with pytest.raises(InputError, match=r"version 6\.2"):
        deploy.check_board(4614, "RP2040", "pico_w")
    with pytest.raises(InputError, match="pico2_w"):
        deploy.check_board(7942, "Raspberry Pi Pico 2 W with RP2350", "pico_w")


@pytest.mark.parametrize("number", range(1, 12))
def test_a_board_of_any_architecture_gets_code_that_it_loads(number):
    reported = 6 | 3 << 8 | number << 10
    architecture = deploy.check_board(reported, "another port", "pico_w")
    native = compile_module("kernels.py", KERNELS.read_text(), architecture)
    assert mpy_number({"tracer/kernels.mpy": native}) == reported


@pytest.mark.parametrize("number", [0, 15])
def test_a_board_without_known_native_code_is_refused(number):
    with pytest.raises(InputError, match="native code"):
        deploy.check_board(6 | 3 << 8 | number << 10, "another port", "pico_w")


def test_over_micropythons_own_raw_repl_and_then_it_runs(cli, tmp_path, micropython, monkeypatch):
    (flash := tmp_path / "flash").mkdir()
    (flash / "main.py").write_text("old")
    board_end, host_end = os.openpty()
    tty.setraw(host_end)
    board = subprocess.Popen(micropython.command, stdin=board_end, stdout=board_end, cwd=flash)
    real, asked = deploy.mpremote, []
    # The unix port cannot reset.
    monkeypatch.setattr(
        deploy, "mpremote", lambda port, *a: asked.append(a) if a == ("reset",) else real(port, *a)
    )
    try:
        outcome = cli("deploy", "--port", os.ttyname(host_end), "--settings", SETTINGS)
    finally:
        board.kill()
        os.close(board_end)
        os.close(host_end)
    assert (outcome.code, asked) == (0, [("reset",)]), outcome.err
    tracer = offline_tracer(iter([scene(0, source())]), {"front_end": "reference"})
    shutil.rmtree(tracer.flash)
    shutil.copytree(flash, tracer.flash)
    with tracer:
        assert len(run_through(tracer)) == 1


def test_a_missing_port_is_named(cli):
    outcome = cli("deploy", "--port", "/dev/no-such-port", "--settings", SETTINGS)
    assert (outcome.code, "/dev/no-such-port" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("front_end", "volts", "amps"),
    [("module", 115.0, 16.0), ("inline", 123.0, 23.5), ("reference", 79.0, 30.4)],
)
def test_the_guided_calibration_finds_the_true_gains(
    cli, tmp_path, monkeypatch, front_end, volts, amps
):
    path = tmp_path / "tracer.toml"
    path.write_text(SETTINGS.read_text().replace('"reference"', f'"{front_end}"'))
    supply, settings = source(modules=1 + (volts > 100)), read_tracer_file(path).values
    built = replace(hardware_for(settings), voltage_span=volts, current_span=amps)

    def on_the_emulated_board(_port, _exec, script):
        return on_the_bench(settings, built, 0, script, supply)

    answers = iter([supply.voc, supply.current[0]])
    monkeypatch.setattr(gains, "mpremote", on_the_emulated_board)
    monkeypatch.setattr(deploy, "deploy_to_board", lambda *_: 0)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    monkeypatch.setattr("typer.prompt", lambda *_, **__: next(answers))
    assert cli("gains", "--port", "emulated", "--settings", path).code == 0
    saved = read_tracer_file(path).settings
    assert (saved.voltage_span_mv, saved.current_span_ma) == pytest.approx(
        (1000 * volts, 1000 * amps), rel=1.5e-3
    )
    with pytest.raises(InputError, match="check the wiring"):
        gains.corrected_span(112_000, 0.5, 56_000)


def test_a_micropython_before_1_25_is_refused(cli, monkeypatch):
    asked = []
    said = "board 4870 1 24 Raspberry Pi Pico W with RP2040"
    monkeypatch.setattr(deploy, "mpremote", lambda _, *what: asked.append(what[0]) or said)
    outcome = cli("deploy", "--port", "emulated", "--settings", SETTINGS)
    assert (outcome.code, "flash 1.25 or later" in outcome.err, asked) == (2, True, ["exec"])


def test_constants_are_folded_across_modules():
    folded = fold_constants(
        {
            "a/pins.py": "ONE, TWO = 1, 2\nFOUR = const(TWO * 2)\nKEPT = 7\nALL = (ONE, FOUR)\n",
            "a/b.py": "from a import pins as p\nfrom a.pins import KEPT\nx = p.FOUR + p.ALL[0]\n",
        }
    )
    assert folded["a/pins.py"].split("\n") == ["", "", "KEPT = 7", "ALL = (1, 4)", ""]
    assert folded["a/b.py"].endswith("x = 4 + p.ALL[0]\n")
