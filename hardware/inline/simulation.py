"""The netlist between a module and an inverter, in ngspice."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from circuits.netlist import Component
from circuits.ngspice import Waves, part_lines, pin_sources, run
from inline.scenarios import Scenario
from sunsweep.curves.arrays import Floats

_MODELS = Path(__file__).with_name("models.lib")
_INVERTER_JOULES = 20.0  # in a micro-inverter's capacitor, at Voc
WORKING = 0.82  # of Voc


def simulate(components: Mapping[str, Component], scenario: Scenario) -> Waves:
    """Run one scenario in ngspice, and return its waves."""
    lines = [*_parts(components, scenario), *_roof(scenario), *_controls(scenario)]
    return run(scenario.name, _MODELS, lines, scenario.seconds)


def feeding(waves: Waves) -> Floats:
    """Return the current that leaves for the inverter."""
    return waves.columns["i(vfeed)"]


def _parts(components: Mapping[str, Component], scenario: Scenario) -> Iterator[str]:
    held = scenario.volts * (WORKING + 0.18 * (scenario.load == "idle"))
    return part_lines(components, scenario.stuck, None if scenario.cold else held)


def _roof(scenario: Scenario) -> Iterator[str]:
    volts, amps, micro = scenario.volts, scenario.amps, scenario.load == "micro-inverter"
    cells = f"amps={amps} lifetime={scenario.lifetime}"
    yield f"Xmodule cells 0 module volts={volts} {cells} shaded=1"
    yield "Xleads cells PLUS cable henry=2u"
    yield "Vfeed PLUS leaving 0"
    if scenario.load == "parallel string":  # at open circuit, and lit while this one is dark
        others = f"volts={(scenario.modules - 1) * volts} {cells} shaded=1"
        yield f"Xothers end leaving module {others}"
        yield f"Xparallel end OUT module volts={scenario.modules * volts} {cells}"
        return
    if micro:
        yield "Xhome leaving inverter cable henry=2u"
        farads, held = 2 * _INVERTER_JOULES / volts**2, WORKING * volts
        draws = f"{0.92 * amps}*(0.5+0.5*tanh((v(inverter,OUT)-{0.4 * volts})/2))"
    else:
        yield f"Xothers end leaving module volts={(scenario.modules - 1) * volts} {cells}"
        yield "Xhome end inverter cable henry=50u"
        idle = scenario.load == "idle"
        farads, held = 1e-3, scenario.modules * volts * (1 if idle else WORKING)
        held = amps if scenario.load == "shorted string" else held
        draws = "0" if idle else f"uramp(v(inverter,OUT)-{held - amps})"
    yield f"Cinverter inverter esr {farads} IC={held}"
    yield "Resr esr OUT 15m"
    yield f"Binverter inverter OUT I={draws}"
    # A pulse of 25 A and 100 µs between the output's leads.
    yield f"Isurge PLUS OUT PULSE(0 -25 {scenario.surge} 10u 100u 100u 999)"


def _controls(scenario: Scenario) -> Iterator[str]:
    for node, moment in (("alive", scenario.rails_fail), ("light", scenario.light_fails)):
        yield f"V{node} {node} 0 PWL(0 1 {moment} 1 {moment + 1e-5} 0)"
    yield from pin_sources(scenario.pin_schedule, ("isolate", "short", "sweep"))
