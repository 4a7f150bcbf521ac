"""The reference front end's schematic, in ngspice, and against the firmware and the emulator."""

import csv

import numpy as np
import pytest

from benchmarks.reference_tracer import compare_reference
from circuits.netlist import read_netlist
from circuits.stress import stresses
from ivcore.settings_rules import FRONT_ENDS
from reference import NETLIST, kicad
from reference.simulation import Scenario, scenarios, simulate, sweep
from schematics import constants, in_skidl
from sunsweep_emulator.electronics import reference as emulated
from support import require

PARTS, SETTINGS = read_netlist(NETLIST.read_text(encoding="utf-8")), FRONT_ENDS["reference"]
PINS, FIRMWARE = constants("pins.py"), constants("reference.py")


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def _ngspice():
    require("ngspice")


def test_the_schematic_passes_its_rule_check_and_gives_this_netlist(tmp_path):
    done = in_skidl("from reference.__main__ import *; print(checked_netlist())", tmp_path)
    assert done.returncode == 0, done.stderr
    assert read_netlist(done.stdout[done.stdout.index("(export") :]) == PARTS


def test_the_parts_list_is_whole_short_and_cheap():
    rows = rows_of(kicad.ORDER / "parts.csv")
    listed = {name: row["part number"] for row in rows for name in row["references"].split()}
    assert listed == {name: part.fields["MPN"] for name, part in PARTS.items() if name != "TP1"}
    assert len(listed) <= 40
    assert sum(int(row["count"]) * float(row["estimated USD each"]) for row in rows) < 60


@pytest.mark.parametrize("scenario", list(scenarios()), ids=lambda scenario: scenario.name)
def test_no_part_is_overstressed_and_the_module_ends_unloaded(scenario):
    listed = {(r["reference"], r["quantity"]): r for r in rows_of(NETLIST.with_name("ratings.csv"))}
    waves = simulate(PARTS, scenario)
    for stress in stresses(PARTS, waves):
        row = listed[stress.reference, stress.quantity]
        assert stress.worst <= stress.rating == float(row["rating"]), stress
        assert stress.worst <= 1.2 * float(row["worst"]) + 0.01 * stress.rating, stress
    assert abs(waves.i("R3")[-1]) < 0.06  # the resistors across both capacitors


def test_the_firmwares_pins_are_the_netlists():
    pico, multiplexer = PARTS["A1"].nets, PARTS["U6"].nets
    on_header = {11: 15, 12: 16, 13: 17, 20: 26, 21: 27, 22: 29, 26: 31, 27: 32, 28: 34}
    wired = {"SWEEP": "LARGE", "SHORT": "SMALL", "BLEED": "SUPPLY_OFF", "MUX": "SLOW"}
    wired |= {"VOLTAGE": "VOLTAGE", "CURRENT": "CURRENT"}
    assert {name: pico[str(on_header[PINS[name]])] for name in wired} == wired
    address = [pico[str(on_header[number])] for number in PINS["MUX_ADDRESS"]]
    assert address == [multiplexer[pin] for pin in ("11", "10", "9")]
    inputs = [multiplexer[pin] for pin in ("13", "14", "15", "12", "1")]
    names = ("FINE_CURRENT", "MODULE", "AMBIENT", "REFERENCE", "PEDESTAL")
    nets = ["FINE_CURRENT", "MODULE_NTC", "AMBIENT_NTC", "LIGHT", "PEDESTAL"]
    assert [inputs[PINS["MUX_" + name]] for name in names] == nets


def test_the_firmwares_gains_are_the_circuits():
    waves = simulate(PARTS, Scenario("gains", 40, 2, pin_schedule=sweep("small", 0.15)))

    def share(net, moment):
        return waves.at(waves.v(net) / waves.v("VREF"), moment)

    zero = share("PEDESTAL", 0.065)
    assert 65536 * zero == pytest.approx(FIRMWARE["PEDESTAL_U16"], abs=2)
    for moment in (0.069, 0.08, 0.11):
        above = share("VOLTAGE", moment) - zero * (1 - FIRMWARE["DIVIDER_U16"] / 65536)
        millivolts, milliamps = (
            1000 * waves.at(w, moment) for w in (waves.v("PLUS"), -waves.i("R3"))
        )
        assert above * SETTINGS["voltage_span_mv"] == pytest.approx(millivolts, abs=5)
        for net, gain in (("CURRENT", 1), ("SLOW", FIRMWARE["FINE_GAIN"])):
            read = (share(net, moment) - zero) * SETTINGS["current_span_ma"] / gain
            assert read == pytest.approx(milliamps, abs=0.5)
        # All but this much of the module's current passes the shunt.
        assert abs(waves.at(waves.i("Q3"), moment)) < 1e-4
    values = [float(PARTS[name].value) for name in ("C1", "C2", "R1", "R2")]
    farads = [SETTINGS[key] / 1e6 for key in ("capacitor_uf", "small_capacitor_uf")]
    assert values == [*farads, SETTINGS["bleed_ohm"], emulated.SMALL_BLEED_OHM]


def test_so_is_its_supply():
    waves = simulate(
        PARTS, Scenario("hung", 17, 1, pin_schedule=((1.0, "off"),), cold=True, seconds=1.8)
    )
    held, farads = waves.v("HOLD"), float(PARTS["C3"].value)
    drop = waves.at(waves.v("PLUS") - held, 0.999)
    assert drop < emulated.SUPPLY_DROP_VOLTS < FIRMWARE["SUPPLY_DROP_MV"] / 1e3
    watts = farads * (waves.at(held, 1.05) ** 2 - waves.at(held, 1.25) ** 2) / 0.4
    assert watts == pytest.approx(emulated.SUPPLY_W, rel=0.05)
    assert 1000 * watts < FIRMWARE["SUPPLY_MW"]
    browned_out = np.argmax((waves.v("VSYS") < 4.5) & (waves.time > 1))
    assert held[browned_out] == pytest.approx(FIRMWARE["BROWN_OUT_MV"] / 1e3, abs=0.3)
    assert (farads, 0.8e6 * farads) == (emulated.HOLD_UP_F, FIRMWARE["HOLD_UP_UF"])


@pytest.mark.parametrize("capacitor", ["large", "small"])
@pytest.mark.parametrize("lifetime", [0.3e-3, 1.5e-3, 3e-3])
def test_the_emulators_stored_charge_is_within_one_percent_of_ngspice(lifetime, capacitor):
    found = compare_reference(lifetime, capacitor)
    assert max(found.voltage, found.current) < 1
