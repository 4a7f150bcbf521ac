"""The firmware on the inline front end. `run_through` fails on any forbidden state."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support import inline_tracer
from benchmarks.support.inline_tracer import INLINE
from benchmarks.support.rig import offline_tracer, run_through, scene, source, true_power
from benchmarks.support.servers import wait_for
from ivcore import wire
from ivcore.settings import Settings
from ivcore.settings_rules import SettingsError
from sunsweep.curves.flags import Flag
from sunsweep.model.measure import measure
from sunsweep.store.raw import curves_of
from sunsweep_emulator.source import Source
from sunsweep_emulator.tracer import wifi_settings
from support import Peer
from tracers import Driven, health, play

LOADS = ["string", "micro-inverter", "idle"]


def scaled(volts, amps):
    usual = source()
    return Source(usual.voltage * volts / usual.voc, usual.current * amps / usual.current[0])


def swept(sources, load="string", **settings):
    def story(tracer):
        tracer.chip.circuit.load = load
        yield from (scene(k, each) for k, each in enumerate(sources))

    return play(story, INLINE | settings)


@pytest.mark.parametrize("load", LOADS)
def test_in_full_sun_these_modules_are_away_for_under_50_ms(load):
    modules = [source(), scaled(41, 18.5), scaled(99, 19.9), scaled(22, 6), scaled(52, 11)]
    sweeps, circuit, _ = swept(modules, load)
    measured = measure(curves_of(sweeps))
    assert measured.key.pmp == pytest.approx([true_power(each) for each in modules], rel=0.003)
    assert not measured.flags.any()
    assert 1000 * max(circuit.off_inverter_s) + inline_tracer.interpreter_ms() < 50


@pytest.mark.parametrize(("volts", "amps"), [(49.5, 9), (40, 9.7), (41, 18.5)])
def test_the_time_away_is_as_the_manual_says(volts, amps):
    _, circuit, _ = swept([scaled(volts, amps)])
    away_ms = 1000 * max(circuit.off_inverter_s) + inline_tracer.interpreter_ms()
    assert away_ms == pytest.approx(25 + 1.4 * 3.3 * volts / amps, abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_pmp_holds_from_minus_20_to_70_degrees_after_gains(seed):
    errors = np.abs(inline_tracer.errors_after_gains(seed)).reshape(5, 4)
    assert np.percentile(errors, 95) < 0.003
    assert errors[:, 1:].max() < 0.003  # at 200 W/m² one step of the ADC is that much


def test_weak_light_ends_the_sweep_before_the_interlock_or_the_supply_does():
    lights = (10, 50, 150, 300)
    sweeps, circuit, _ = swept([*map(source, lights), scaled(17, 0.3), source(900, weak_light=0.2)])
    flags = measure(curves_of(sweeps)).flags
    assert [bool(each & Flag.INCOMPLETE) for each in flags] == [1, 1, 0, 0, 1, 0]
    assert flags[-1] & Flag.STEPS
    assert (circuit.timeouts, max(circuit.off_inverter_s) < 0.2) == (0, True)


@pytest.mark.parametrize(
    ("module", "reason"),
    [(scaled(14, 9), "too little voltage"), (scaled(103, 9), "above the rated voltage")],
)
def test_a_voltage_out_of_range_is_not_swept(module, reason):
    sweeps, circuit, console = swept([module])
    assert (sweeps, circuit.sweeps, reason in console) == ([], 0, True)


@pytest.mark.parametrize("trouble", ["exception", "power cut", "hang"])
def test_a_fault_at_every_step_leaves_the_module_feeding(trouble):
    steps = []

    def story(tracer):
        chip, call = tracer.chip, tracer.chip.call
        before, victim = chip.calls, [0]

        def troubled(*request):
            """Counts the calls that are made while the module is away."""
            if not chip.circuit.at_rest:
                steps.append(None)
                if len(steps) == victim[0] and trouble == "exception":
                    chip.fail_at = {chip.calls + 1}
                elif len(steps) == victim[0]:
                    if trouble == "hang":
                        chip.circuit.advance(0.3)
                        assert not any(chip.circuit.actual.values())
                    tracer.cut_power()
            return call(*request)

        chip.call = troubled
        yield scene(0, source())
        count = len(steps)
        assert 100 < count < chip.calls - before
        # A reset takes time, and only the pins' writes change what it would find.
        for victim[0] in range(1, count + 1, 1 if trouble == "exception" else 9):
            steps.clear()
            yield scene(victim[0], source())
            yield None
            assert not any(chip.circuit.actual.values())
        victim[0] = 0
        yield scene(1000, source())

    sweeps, _, _ = play(story, INLINE)
    assert sweeps[-1].time_s == scene(1000).time_s


@pytest.mark.parametrize("light", [200, 1000])
@pytest.mark.parametrize("load", LOADS[:2])
@pytest.mark.parametrize(
    ("switch", "energised", "named"),
    [
        ("isolate0", False, "isolator stuck closed"),
        ("isolate0", True, "isolator stuck open"),
        ("sweep", True, "sweep switch stuck closed"),
        ("sweep", False, "sweep switch stuck open"),
        ("short", True, "short switch stuck closed"),
        ("short", False, "short switch stuck open"),
    ],
)
def test_a_stuck_switch_is_named_and_gives_no_curve(switch, energised, named, load, light):
    movements = []

    def story(tracer):
        tracer.chip.circuit.load = load
        yield scene(0, source(light))
        tracer.chip.circuit.stick(switch, energised)
        for number in range(1, 6):
            yield scene(number, source(light))
            movements.append(tracer.chip.circuit.movements)

    sweeps, _, console = play(story, INLINE)
    assert (len(sweeps), f"string 1 {named}" in console) == (1, True), console
    assert movements[2] == movements[-1]


def test_a_doubt_that_passes_is_no_fault():
    def story(tracer):
        for number in range(6):
            tracer.chip.circuit.load = "micro-inverter"
            tracer.chip.circuit.leaks_backwards = number % 3 < 2
            yield scene(number, source())

    sweeps, _, console = play(story, INLINE)
    assert (len(sweeps), "string 1 isolator" in console) == (2, False)


def test_a_fault_outlasts_the_night_until_the_owner_asks_for_a_sweep(service):
    with Driven(service.address.port, **INLINE) as tracer, Peer(service.address.port) as peer:
        circuit = tracer.chip.circuit
        circuit.load, circuit.leaks_backwards = "micro-inverter", True
        for _ in range(3):
            tracer.play()
        boot = wait_for(lambda: health(service).get("fault") and health(service))["boot"]
        circuit.leaks_backwards, before = False, circuit.movements
        tracer.play(sources=[source(1)])
        tracer.play()
        morning = wait_for(lambda: health(service)["boot"] != boot and health(service))
        assert (morning["fault"], circuit.movements) == ("isolator stuck closed", before)
        command = wire.encode_control(wire.COMMAND, "roof", morning["boot"], 1, wire.SWEEP_NOW)
        peer.send(wire.topic("roof", "control"), command)
        wait_for(lambda: not health(service)["fault"])
        tracer.play()
        wait_for(lambda: service.ingest.stored)


def test_the_interlock_ends_what_slow_firmware_would_not():
    tracer = offline_tracer(iter([scene(0, source(20))]), INLINE)
    path = tracer.flash / "tracer/inline.py"
    path.write_text(path.read_text().replace("const(180)", "const(500)"))
    with tracer:
        run_through(tracer)
    assert tracer.chip.circuit.off_inverter_s == pytest.approx([0.249])


def test_a_week_of_dawns_and_dusks(micropython):
    week = inline_tracer.week(sweeps_a_day=8, flickers=2)
    assert week.stored == week.sweeps >= 7 * 8
    assert week.boots > 7 * 4
    assert week.erases < 2 * week.sweeps


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"link": "serial"}, "Wi-Fi only"),
        ({"strings": 2}, "one string"),
        ({"wifi_country": "de"}, "capitals"),
    ],
)
def test_settings_that_do_not_fit_it(given, named):
    with pytest.raises(SettingsError, match=named):
        Settings(wifi_settings("roof", 1) | INLINE | given)


def test_brown_outs_at_dawn_move_no_switch():
    flicker = [replace(scene(k, source(1 + 4 * (k % 4 > 0))), elapsed_s=30) for k in range(12)]
    sweeps, circuit, _ = play(lambda _: iter(flicker), INLINE)
    assert (sweeps, circuit.movements) == ([], 0)
