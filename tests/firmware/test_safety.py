"""`run_through` fails on any forbidden combination of switches."""

from dataclasses import replace

import pytest

from benchmarks.support.rig import offline_tracer, run_through, scene, source
from sunsweep_emulator.electronics.circuit import PowerStage
from sunsweep_emulator.electronics.referee import RefereedCircuit
from sunsweep_emulator.source import DARK
from sunsweep_emulator.tracer import EmulatorError
from tracers import play

SWITCHES = {
    "isolate0": "isolator",
    "select0": "selector",
    "sweep": "sweep switch",
    "short": "short switch",
    "bleed": "bleed switch",
}


def test_an_exception_at_every_step_leaves_the_switches_safe():
    string, steps = source(800), []

    def story(tracer):
        chip, before = tracer.chip, tracer.chip.calls
        yield scene(0, string)
        steps.append(chip.calls - before)
        for step in range(1, steps[0] + 1):
            chip.fail_at = {chip.calls + step}
            yield scene(step, string)
            assert not any(chip.circuit.actual.values())
        chip.fail_at = set()
        yield scene(1000, string)

    sweeps, _, console = play(story, survives_crashes=True)
    assert steps[0] > 200
    assert "injected by the emulator" in console
    assert sweeps[-1].time_s == scene(1000).time_s


@pytest.mark.parametrize("light", [30, 1000])
@pytest.mark.parametrize("energised", [True, False])
@pytest.mark.parametrize("switch", SWITCHES)
def test_each_stuck_switch_is_named_and_ends_all_switching(switch, energised, light):
    string, movements = source(light), []

    def story(tracer):
        yield scene(0, string)
        tracer.chip.circuit.stick(switch, energised)
        for number in range(1, 4):
            yield scene(number, string)
            movements.append(tracer.chip.circuit.movements)

    sweeps, circuit, console = play(story)
    closed = energised != (switch == "isolate0")  # the isolator is normally closed
    if (switch, energised, light) == ("short", False, 30):
        assert len(sweeps) == 4  # too little current to tell, and none to do harm
    else:
        assert f"{SWITCHES[switch]} stuck {'closed' if closed else 'open'}" in console
        assert len(sweeps) == 1
        assert movements[0] == movements[-1]
    assert circuit.at_rest


@pytest.mark.parametrize("switch", ["select0", "sweep", "short", "bleed"])
def test_a_switch_that_welds_during_a_sweep(switch):
    def story(tracer):
        circuit = tracer.chip.circuit
        drive = circuit.drive
        circuit.drive = lambda name, on: (
            drive(name, on),
            name == switch and on and circuit.stuck.update({name: True}),
        )
        for number in range(3):
            yield scene(number, source())

    _, circuit, console = play(story)
    assert "stuck closed" in console
    assert not circuit.actual["isolate0"]


@pytest.mark.parametrize(
    ("string", "reason"),
    [
        (DARK, "night"),
        (replace(source(), reversed=True), "reversed polarity"),
        (source(modules=4), "above the rated voltage"),
    ],
)
def test_nothing_moves_when_the_voltage_is_wrong(string, reason):
    sweeps, circuit, console = play(lambda _: (scene(k, string) for k in range(3)))
    assert (sweeps, circuit.movements) == ([], 0)
    assert reason in console


def test_a_voltage_that_is_too_high_only_off_the_inverter_is_not_swept():
    sweeps, circuit, console = play(lambda _: iter([scene(0, source(modules=3))]))
    assert (sweeps, circuit.movements) == ([], 1)
    assert "above the rated voltage" in console


def test_an_inverter_that_holds_a_voltage_at_night_is_not_asked_every_time():
    def story(tracer):
        tracer.chip.circuit.inverter_volts = 30
        yield from (scene(k, DARK) for k in range(6))

    assert play(story)[1].movements == 2


def test_a_charged_capacitor_is_bled_first_and_a_hot_resistor_waited_for():
    def story(tracer):
        tracer.chip.circuit.charge_to(90)
        yield replace(scene(0, source()), elapsed_s=16)
        tracer.chip.circuit.bleed_rise_k = 90
        yield replace(scene(1, source()), elapsed_s=16)
        yield scene(2, source())

    sweeps, circuit, console = play(story)
    assert [sweep.time_s for sweep in sweeps] == [scene(0).time_s, scene(2).time_s]
    assert "bleed resistor hot" in console
    assert circuit.capacitor_volts < 0.5


def test_sweeps_keep_their_distance_even_when_the_ticks_wrap():
    def story(tracer):
        yield from (replace(scene(k, source()), elapsed_s=1) for k in range(100))

    tracer = offline_tracer(story(None))
    tracer.chip.tick_offset_ms = 2**30 - 50_000
    with tracer:
        uptimes = [sweep.uptime_s for sweep in run_through(tracer)]
    assert len(uptimes) >= 6
    assert all(
        15 <= later - earlier <= 16 for earlier, later in zip([0, *uptimes], uptimes, strict=False)
    )


@pytest.mark.parametrize("during", ["isolate0", "select0", "short", "sweep", "bleed"])
def test_after_a_power_cut_the_string_feeds_the_inverter(during):
    feeding = []

    def story(tracer):
        circuit = tracer.chip.circuit
        drive = circuit.drive

        def cut(name, on):
            drive(name, on)
            if on and name == during:
                circuit.drive = drive
                tracer.cut_power()

        circuit.drive = cut
        yield scene(0, source())
        feeding.append(not any(circuit.actual.values()))
        yield scene(1, source())

    sweeps, _, _ = play(story)
    assert feeding == [True]
    assert [sweep.time_s for sweep in sweeps] == [scene(1).time_s]


@pytest.mark.parametrize("diode_volts", [0, 0.8])
def test_only_the_blocking_diode_keeps_the_capacitor_from_the_inverter(diode_volts):
    circuit = RefereedCircuit(PowerStage(4.7e-3, 47, 0.03, 0.01, diode_volts), 100)
    circuit.illuminate([source()])
    for name in ("isolate0", "select0", "sweep"):
        circuit.drive(name, True)
        circuit.advance(0.1)
    circuit.travel_s["select0"] = 0.04  # nothing says that K2 is the faster one
    for name in ("sweep", "select0", "isolate0"):
        circuit.drive(name, False)
    circuit.advance(1)
    assert circuit.violations == ["the capacitor discharges into the inverter"] * (not diode_volts)


@pytest.mark.parametrize(
    ("file", "right", "wrong", "rule"),
    [
        (
            "contactors.py",
            "if not self.switches.reports(channel, True):",
            "if False:",
            "inverter is connected",
        ),
        ("contactors.py", "        self._bleed()\n", "        pass\n", "charged capacitor"),
        ("sweep.py", "sleep_ms(_SETTLE_MS)", "sleep_ms(9000)", "watchdog"),
    ],
)
def test_the_referee_catches_unsafe_firmware(file, right, wrong, rule):
    tracer = offline_tracer(replace(scene(k, source()), elapsed_s=16) for k in range(2))
    path = tracer.flash / "tracer" / file
    text = path.read_text()
    assert right in text
    path.write_text(
        text.replace(right, wrong).replace('raise Fault("sweep switch stuck closed")', "pass")
    )
    if "inverter" in rule:
        tracer.chip.circuit.stick("isolate0", False)
    with tracer, pytest.raises(EmulatorError, match=rule):
        run_through(tracer)
