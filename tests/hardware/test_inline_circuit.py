"""The schematic, its netlist in ngspice, and the firmware and emulator that claim to match it."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from circuits.netlist import read_netlist
from circuits.stress import measure, stresses
from inline import NETLIST
from inline.scenarios import SWEEP, Scenario, scenarios
from inline.simulation import feeding, simulate
from ivcore.settings_rules import FRONT_ENDS
from schematics import constants, in_skidl
from sunsweep_emulator.electronics import inline as emulated
from support import require

PARTS, SETTINGS = read_netlist(NETLIST.read_text(encoding="utf-8")), FRONT_ENDS["inline"]
with NETLIST.with_name("parts.csv").open(encoding="utf-8") as file:
    LISTED = {(row["reference"], row["quantity"]): row for row in csv.DictReader(file)}


PINS, FIRMWARE = constants("pins.py"), constants("inline.py")


@pytest.fixture(autouse=True)
def _ngspice():
    require("ngspice")


def duration(condition, waves):
    return np.trapezoid(condition.astype(float), waves.time)


def test_the_schematic_passes_its_rule_check_and_gives_this_netlist(tmp_path):
    done = in_skidl("from inline.__main__ import *; print(checked_netlist())", tmp_path)
    assert done.returncode == 0, done.stderr
    assert read_netlist(done.stdout[done.stdout.index("(export") :]) == PARTS


def test_the_rule_check_can_fail(tmp_path):
    without_interlock = "from inline import schematic as s; s._interlock = lambda _: None\n"
    done = in_skidl(
        without_interlock + "from inline.__main__ import *; checked_netlist()", tmp_path
    )
    assert "the rule check has failed" in done.stderr


@pytest.mark.parametrize("scenario", list(scenarios()), ids=lambda scenario: scenario.name)
@pytest.mark.matrix(every=5)
def test_no_part_is_overstressed_and_the_string_keeps_feeding(scenario):
    waves = simulate(PARTS, scenario)
    for stress in stresses(PARTS, waves):
        listed = LISTED[stress.reference, stress.quantity]
        assert stress.worst <= stress.rating == float(listed["rating"]), stress
        assert stress.worst <= 1.2 * float(listed["worst"]) + 0.01 * stress.rating, stress

    joined = np.minimum(waves.v("Q4_GATE", "COMMON"), waves.v("Q5_GATE", "COMMON")) > 2
    assert not (joined & (waves.v("Q1_GATE", "SHUNT") > 2)).any()
    assert np.trapezoid(np.minimum(waves.i("F1"), 0), waves.time) > -1e-4  # C1 holds 0.3 C
    assert duration(waves.v("AWAY") > 1.5, waves) < 0.26
    if scenario.feeds == "all":
        assert waves.i("Q4")[-1] > 0.9 * scenario.amps
    if scenario.feeds != "nothing" and "string" in scenario.load:
        interrupted = (feeding(waves) < scenario.amps / 2) & (waves.time > 0.005)
        assert duration(interrupted, waves) < (0.006 if "wild" in scenario.name else 5e-4)


def test_the_firmwares_pins_are_the_netlists():
    pico, multiplexer = PARTS["A1"].nets, PARTS["U3"].nets
    on_header = {2: 4, 11: 15, 12: 16, 20: 26, 21: 27, 22: 29, 26: 31, 27: 32, 28: 34}
    gpio = {PINS["ISOLATE"][0]: "ISOLATE", PINS["MUX"]: "SLOW"}
    gpio |= {PINS[name]: name for name in ("SWEEP", "SHORT", "VOLTAGE", "CURRENT")}
    assert {number: pico[str(on_header[number])] for number in gpio} == gpio
    address = [pico[str(on_header[number])] for number in PINS["MUX_ADDRESS"]]
    assert address == [multiplexer[pin] for pin in ("11", "10", "9")]
    inputs = [multiplexer[pin] for pin in ("13", "14", "15", "12", "1", "5")]
    names = ("SWEEP_SWITCH", "MODULE", "AMBIENT", "PEDESTAL", "ISOLATOR")
    wired = ["SWITCH", "MODULE_NTC", "AMBIENT_NTC", "PEDESTAL", "ISOLATOR"]
    assert [inputs[PINS["MUX_" + name]] for name in names] == wired


def test_the_firmwares_gains_are_the_circuits():
    waves = simulate(PARTS, Scenario("gains", "micro-inverter"))

    def share(net, moment):
        return waves.at(waves.v(net) / waves.v("VREF"), moment)

    zero = share("PEDESTAL", 0.014)
    assert 65536 * zero == pytest.approx(FIRMWARE["PEDESTAL_U16"], abs=2)
    for moment in (0.009, 0.014, 0.024):
        read = {
            "PLUS": (share("VOLTAGE", moment) - zero) * SETTINGS["voltage_span_mv"],
            "BOTTOM": share("SWITCH", moment) * FIRMWARE["SWITCH_SPAN_MV"],
            "OUT": (share("ISOLATOR", moment) - FIRMWARE["ISOLATOR_ZERO_U16"] / 65536)
            * FIRMWARE["ISOLATOR_SPAN_MV"],
        }
        true = {net: 1000 * waves.at(waves.v(net), moment) for net in read}
        assert read == pytest.approx(true, rel=2e-4, abs=10)
        milliamps = (share("CURRENT", moment) - zero) * SETTINGS["current_span_ma"]
        assert milliamps == pytest.approx(1000 * waves.at(waves.i("R1"), moment), rel=2e-4, abs=1)
    assert 1e6 * float(PARTS["C1"].value) == SETTINGS["capacitor_uf"]
    assert float(PARTS["R3"].value) == SETTINGS["bleed_ohm"]
    # The rest of the module's current would be missing from the curve.
    assert abs(waves.at(waves.i("F2"), 0.049)) < 5e-4


def test_so_are_its_time_and_its_supply():
    waves = simulate(PARTS, Scenario("hung", volts=20, amps=5, pin_schedule=SWEEP[:4], seconds=0.3))
    browned_out = waves.time[np.argmax((waves.v("VSYS") < 4) & (waves.time > 0.01))]
    assert waves.at(waves.v("HOLD"), browned_out) == pytest.approx(
        FIRMWARE["BROWN_OUT_MV"] / 1e3, abs=0.3
    )
    assert waves.i("Q4")[(waves.time > browned_out) & (waves.time < browned_out + 0.01)].max() > 4

    farads = float(PARTS["C2"].value)
    watts = (
        farads * (waves.at(waves.v("HOLD"), 0.02) ** 2 - waves.at(waves.v("HOLD"), 0.12) ** 2) / 0.2
    )
    assert watts == pytest.approx(emulated.SUPPLY_W, rel=0.05)
    assert 1000 * watts < FIRMWARE["SUPPLY_MW"]
    assert (farads, 0.8e6 * farads) == (emulated.HOLD_UP_F, FIRMWARE["HOLD_UP_UF"])
    limit_s = float(PARTS["R5"].value) * float(PARTS["C3"].value)
    assert limit_s == pytest.approx(emulated.LIMIT_S)
    assert FIRMWARE["LONGEST_MS"] + 20 < 850 * limit_s


@pytest.mark.parametrize(("modules", "watts"), [(10, 20), (20, 97)])
def test_why_it_is_a_study_a_parallel_string_burns_d5(modules, watts):
    dark = Scenario("dark", "parallel string", 49.5, 9, 1e-5, (), light_fails=0.002, cold=True)
    burnt = measure(PARTS["D5"], "W", simulate(PARTS, replace(dark, modules=modules)))
    assert burnt == pytest.approx(watts, rel=0.1)


def test_why_it_is_a_study_the_interlock_limits_only_one_pulse():
    on, off = "isolate short sweep", ""
    pin_schedule = tuple(
        (0.01 + 0.22 * k + at, pins) for k in range(3) for at, pins in ((0, on), (0.2, off))
    )
    waves = simulate(PARTS, Scenario("pulses", pin_schedule=pin_schedule, seconds=0.67))
    shorted = duration(waves.v("PLUS") < 20, waves) / 0.66
    assert shorted == pytest.approx(0.91, abs=0.01)


def test_why_it_is_a_study_each_sweep_flashes_r13():
    peak = measure(PARTS["R13"], "Wpeak", simulate(PARTS, Scenario("a sweep")))
    assert peak > 500
