"""The reference board under KiCad's rule check, against its netlist and the files to order from."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from circuits.netlist import read_netlist
from reference import NETLIST, kicad

PARTS = read_netlist(NETLIST.read_text(encoding="utf-8"))
# The inrush and a sweep of 20 A; and copper's resistivity over its heat capacity, per K.
AMPS_SQUARED_SECONDS, COPPER, THICKNESS_M = 25 + 20**2 * 0.08, 1.72e-8 / 3.45e6, 35e-6


@pytest.fixture(scope="module")
def board():
    tried = subprocess.run([kicad.PYTHON, "-c", "import pcbnew"], capture_output=True)
    if tried.returncode or not Path("/usr/share/kicad/footprints").is_dir():
        pytest.skip("kicad and kicad-footprints")
    return kicad.inspect_board(kicad.BOARD)


def test_the_rule_check_finds_nothing(board):
    assert board["violations"] == []


def test_it_holds_the_netlists_parts_and_nets(board):
    assert board["parts"] == kicad.on_the_board(PARTS)


def test_a_sweep_warms_the_power_copper_by_under_10_kelvin(board):
    assert len(board["narrowest"]) == 7
    for millimetres in board["narrowest"].values():
        assert AMPS_SQUARED_SECONDS * COPPER / (millimetres / 1e3 * THICKNESS_M) ** 2 < 10


@pytest.mark.parametrize(
    ("suffix", "old", "new", "found"),
    [
        (".kicad_pro", r'"clearance": 0\.6', '"clearance": 0.7', "High voltage"),
        (".kicad_pcb", r"  \(segment .*\(width 0\.8\).*\n", "", "unconnected_items"),
    ],
)
def test_the_rule_check_can_fail(board, tmp_path, suffix, old, new, found):
    for each in (".kicad_pro", ".kicad_pcb"):
        shutil.copy(kicad.BOARD.with_suffix(each), tmp_path)
    changed = tmp_path / kicad.BOARD.with_suffix(suffix).name
    changed.write_text(re.sub(old, new, changed.read_text()))
    assert found in "".join(kicad.inspect_board(tmp_path / kicad.BOARD.name)["violations"])


def test_the_script_lays_these_tracks(board, tmp_path):
    def tracks(path):
        return sorted(re.findall(r"\((?:segment|via) (.*) \(tstamp", path.read_text()))

    kicad.make_board(PARTS, tmp_path / kicad.BOARD.name)
    assert tracks(tmp_path / kicad.BOARD.name) == tracks(kicad.BOARD) != []


def test_the_files_to_order_from_are_this_boards(board, tmp_path):
    def contents(folder):
        with zipfile.ZipFile(folder / "gerbers.zip") as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    kicad.make_order(kicad.BOARD, tmp_path)
    assert contents(tmp_path) == contents(kicad.ORDER)
    assert len(contents(tmp_path)) == 8
