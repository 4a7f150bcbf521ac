"""The compiled firmware and its settings, into a folder or onto a board."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from ivcore.updating import KEY_FILE
from sunsweep.board.firmware_files import mpy_cross, stage_firmware
from sunsweep.board.tracer_file import TracerFile
from sunsweep.errors import InputError

_BOARDS = {"pico_w": ("RP2040", "armv6m"), "pico2_w": ("RP2350", "armv7emsp")}
# By MicroPython's numbers for them.
_ARCHITECTURES = {
    1: "x86",
    2: "x64",
    3: "armv6",
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    8: "armv7emdp",
    9: "xtensa",
    10: "xtensawin",
    11: "rv32imc",
}
# The firmware's watchdog outlives Ctrl-C and would reset the board in mid-copy. This clears the
# ENABLE bit of its CTRL register, through the alias that clears bits.
STOP_WATCHDOG = """
import sys
for chip, base in (('RP2040', 0x40058000), ('RP2350', 0x400D8000)):
    if chip in sys.implementation._machine:
        import machine
        machine.mem32[base + 0x3000] = 1 << 30
"""
_IDENTIFY = (
    STOP_WATCHDOG + "it = sys.implementation\n"
    "print('board', it._mpy, it.version[0], it.version[1], it._machine)"
)
_OLDEST = (1, 25)  # before it, there is no WPA3, and an ADC's pad is not always set up


def deploy_to_folder(
    tracer: TracerFile, key: bytes | None, folder: Path, architecture: str | None = None
) -> int:
    """Write the firmware and its settings to a folder, and return the bytes of compiled code."""
    try:
        files = stage_firmware(folder, architecture or _BOARDS[tracer.settings.board][1])
        for name, content in (tracer.files() | ({KEY_FILE: key} if key else {})).items():
            (folder / name).touch(0o600)
            (folder / name).write_bytes(content)
        (folder / "slots.json").write_text("{}")  # so that this slot runs, whichever did before
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return sum(file.stat().st_size for file in files if file.suffix == ".mpy")


def deploy_to_board(tracer: TracerFile, key: bytes | None, port: str) -> int:
    """Copy the firmware and its settings onto the board at that port, and return their size.

    The outbox stays. main.py goes first and comes back last, so half a copy never runs.
    """
    answer = re.search(r"board (\d+) (\d+) (\d+) (.*)", mpremote(port, "exec", _IDENTIFY))
    if answer is None:
        raise InputError(f"the board on {port} does not say which MicroPython it runs")
    check_release(int(answer[2]), int(answer[3]))
    architecture = check_board(int(answer[1]), answer[4], tracer.settings.board)
    with tempfile.TemporaryDirectory() as staging:
        size = deploy_to_folder(tracer, key, Path(staging), architecture)
        entries = sorted(Path(staging).iterdir(), key=lambda entry: entry.name == "main.py")
        mpremote(port, "exec", "import os\nif 'main.py' in os.listdir(): os.remove('main.py')")
        mpremote(port, "fs", "cp", "-r", *map(str, entries), ":.")
    mpremote(port, "reset")
    return size


def check_release(major: int, minor: int) -> None:
    """Refuse a MicroPython that is too old."""
    if (major, minor) < _OLDEST:
        raise InputError(f"the board runs MicroPython {major}.{minor}; flash 1.25 or later")


def check_board(mpy: int, machine: str, board: str) -> str:
    """Return the architecture to compile for, from `sys.implementation` as the board reports it."""
    ours = re.search(r"mpy v(\d+\.\d+)", mpy_cross("--version"))
    theirs, number = f"{mpy & 0xFF}.{mpy >> 8 & 3}", mpy >> 10 & 15
    if ours is None or ours[1] != theirs:
        raise InputError(
            f"the board loads .mpy version {theirs}, but mpy-cross makes {ours and ours[1]}; flash "
            "MicroPython 1.25 or later, or install the mpy-cross of the board's version"
        )
    for name, (chip, _) in _BOARDS.items():
        if chip in machine and name != board:
            raise InputError(f'this board has an {chip}; write board = "{name}" in the settings')
    if number not in _ARCHITECTURES:
        raise InputError("this MicroPython cannot load native code, which the sampling needs")
    return _ARCHITECTURES[number]


def mpremote(port: str, *arguments: str) -> str:
    """Run mpremote on that port, and return what it prints."""
    command = [sys.executable, "-m", "mpremote", "connect", "port:" + port, "resume", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"the board on {port} does not answer") from None
    if done.returncode:
        last_line = (done.stderr.strip() or done.stdout.strip() or "no answer").splitlines()[-1]
        raise InputError(f"{port}: {last_line}")
    return done.stdout
