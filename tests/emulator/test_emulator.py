from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from benchmarks.support.spice import compare_contactors, compare_inline
from benchmarks.tracer import replayed
from sunsweep.model.measure import measure
from sunsweep_emulator import tracer
from sunsweep_emulator.cells import State, _parameters
from sunsweep_emulator.electronics.converters import WIDE_CODES, on_chip_adc
from sunsweep_emulator.roof import Fault, RoofString
from support import CELLS, clean_curves, require


@pytest.mark.parametrize(("front_end", "modules"), [("module", 1), ("string", 20)])
def test_the_sweep_is_within_one_percent_of_ngspice(front_end, modules):
    require("ngspice")
    stage = tracer.hardware_for({"tracer": "t", "link": "serial", "front_end": front_end}).stage
    found = compare_contactors(stage, modules)
    assert max(found.voltage, found.current) < 1
    assert (
        found.backward_amps
        < 1
        < 50
        < compare_contactors(replace(stage, diode_volts=0), modules).backward_amps
    )


@pytest.mark.parametrize("load", ["string", "micro-inverter", "idle"])
def test_so_is_the_inline_front_end(load):
    require("ngspice")
    found, isolator_volts = compare_inline(load)
    assert max(found.voltage, found.current) < 1
    assert isolator_volts < 0.5


def test_the_cells_agree_with_pvlib():
    light = np.array([200.0, 1000.0])
    expected = pvsystem.singlediode(
        *pvsystem.calcparams_cec(light, 25.0, **_parameters(CELLS.cec_name))
    )
    assert measure(clean_curves(light, 25)).key.pmp == pytest.approx(expected["p_mp"], rel=1e-3)


@pytest.mark.parametrize("kind", ["series_resistance", "shunt", "voltage_loss", "current_loss"])
def test_a_fault_costs_what_it_says(kind):
    state = State.healthy(np.array([1000.0, 1000.0]), np.array([25.0, 25.0]))
    RoofString("s", CELLS)._damage(
        state, np.array([False, True]), Fault(kind, 0.02, 0), np.zeros(1)
    )
    points = CELLS.curves(state)
    healthy, faulty = points.reduce(np.maximum, points.voltage * points.current)
    assert 1 - faulty / healthy == pytest.approx(0.02, abs=0.001)


def test_the_rp2040_has_four_wide_codes():
    counts = np.bincount(
        on_chip_adc(np.random.default_rng(0), False).convert(np.linspace(0.01, 0.99, 1_000_000))
    )
    assert tuple(np.flatnonzero(counts > 5 * np.median(counts))) == WIDE_CODES


@pytest.mark.parametrize("link", ["mqtt", "serial"])
def test_measured_curves_reach_the_store_once(data, link):
    stored, _, error = replayed(150, link == "serial")
    assert stored == 150
    assert error < 0.5


def test_and_through_the_inline_front_end(data):
    stored, _, error = replayed(150, serial=False, front_end="inline")
    assert stored > 140  # the others have too little light or voltage to power it
    assert error < 0.3


def test_and_through_the_reference_front_end(data):
    stored, _, error = replayed(100, serial=True, front_end="reference")
    assert stored > 95  # the others are as dark as night
    assert error < 0.3
