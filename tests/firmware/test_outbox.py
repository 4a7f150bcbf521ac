import json
import os
import subprocess
from pathlib import Path

import pytest

from sunsweep_emulator.interpreter import find_interpreter
from support import ROOT

PICO_W_BLOCKS = 212 - 24  # 848 KB, less the firmware


@pytest.fixture
def on_littlefs(micropython):
    def run(*arguments):
        script = Path(__file__).parent / "on_board" / "flash.py"
        path = {"MICROPYPATH": f"{ROOT}/firmware:{ROOT}/shared:.frozen"}
        command = [*find_interpreter("16m").command, script, *map(str, arguments)]
        done = subprocess.run(command, env=os.environ | path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


def test_a_power_cut_at_every_write_loses_nothing(on_littlefs):
    result = on_littlefs("power_cuts")
    assert result["cuts"] > 100
    assert result["thinned"] > 0


def test_seven_days_fit_and_points_go_before_key_points(on_littlefs):
    result = on_littlefs("outage", 7 * 144, PICO_W_BLOCKS, 512)
    sequences, points = zip(*result["found"], strict=True)
    assert sequences == tuple(range(7 * 144))
    assert list(points) == sorted(points)
    assert points.count(256) > 300
    assert result["erases"] < 1.5 * 7 * 144


def test_past_its_limit_the_oldest_go_and_are_counted(on_littlefs):
    result = on_littlefs("outage", 700, 40, 64)
    assert [sequence for sequence, _ in result["found"]] == list(range(result["dropped"], 700))
    assert result["dropped"] > 0


def test_a_flash_smaller_than_the_budget_keeps_the_newest(on_littlefs):
    sequences = [sequence for sequence, _ in on_littlefs("outage", 200, 24, 512)["found"]]
    assert sequences == list(range(200))


def test_a_budget_beyond_the_flash_leaves_room_for_other_files(on_littlefs):
    result = on_littlefs("fitted", 800, PICO_W_BLOCKS)
    assert (result["found"], result["free_kb"] >= 230) == (800, True)


def test_wear_while_online(on_littlefs):
    assert on_littlefs("online", 500)["erases"] < 1.3 * 500


def test_damage_costs_one_sweep(on_littlefs):
    assert on_littlefs("damaged") == {"found": [[k, 256] for k in (0, 2, 3, 4)], "corrupt": 1}
