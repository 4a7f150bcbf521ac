"""The firmware on the reference front end. `run_through` fails on any forbidden state."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.reference_tracer import MODULES, REFERENCE, errors_after_gains, loss_as_swept
from benchmarks.support.rig import scene, source, true_power
from benchmarks.support.servers import wait_for
from ivcore import wire
from ivcore.settings import Settings
from ivcore.settings_rules import SettingsError
from sunsweep.config.site import SiteString
from sunsweep.curves.flags import REJECTING, Flag
from sunsweep.health.subject import Profile
from sunsweep.model.measure import measure
from sunsweep.model.module import Module
from sunsweep.service.export import stored_results
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.service import Service
from sunsweep.store.raw import curves_of
from sunsweep_emulator.electronics.reference import LARGE, SMALL
from sunsweep_emulator.electronics.wafers import WAFERS
from sunsweep_emulator.source import Source
from sunsweep_emulator.tracer import wifi_settings
from support import local_site
from tracers import Driven, health, play

HETEROJUNCTION = WAFERS["heterojunction"]
USUAL, WEAK = HETEROJUNCTION.module(54, 14), HETEROJUNCTION.module(54, 14, 100)


def swept(sources, **settings):
    return play(lambda _: (scene(k, each) for k, each in enumerate(sources)), REFERENCE | settings)


def with_resistor(module, ohms):
    volts = module.voltage - ohms * module.current
    kept = volts > 0
    first = np.argmax(kept)
    voltage, stored = np.r_[0, volts[kept]], np.r_[module.stored[first], module.stored[kept]]
    current = np.r_[np.interp(0, volts, module.current), module.current[kept]]
    return Source(voltage, current, stored=stored, series_ohm=module.series_ohm + ohms)


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize("cells", WAFERS)
@pytest.mark.matrix(every=5)
def test_pmp_is_within_half_a_percent_of_the_slow_curve(cells, module):
    errors = errors_after_gains(WAFERS[cells], module, len(cells) + len(module))
    assert np.abs(errors.pmp).max() < 0.005
    assert not errors.rejected.any()


def test_as_swept_it_would_not_be():
    assert loss_as_swept(USUAL) > 0.02


def test_a_bad_contact_is_measured_and_not_taken_for_stored_charge():
    modules = [with_resistor(USUAL, ohms) for ohms in (0.05, 0.25, 0.6)]
    measured = measure(curves_of(swept(modules)[0]))
    assert measured.key.pmp == pytest.approx([true_power(each) for each in modules], rel=0.005)
    assert not (measured.flags & REJECTING).any()


def test_a_deep_step_leaves_the_correction_to_the_host():
    shaded = WAFERS["TOPCon"].storing(source(900, weak_light=0.2), 0.2, 9.7)
    sweeps, _, _ = swept([shaded, source(900, weak_light=0.2), WEAK])
    assert [bool(sweep.flags & wire.STEADY) for sweep in sweeps] == [False, True, True]
    assert [bool(sweep.flags & wire.SMALL_CAPACITOR) for sweep in sweeps] == [False, False, True]
    assert measure(curves_of(sweeps)).flags[1] == Flag.STEPS | Flag.IDLE


def test_the_host_does_not_correct_a_sweep_twice(sqlite):
    module = Module(technology="HJT", cells_in_series=54, isc=14, voc=40.2, imp=13.3, vmp=33.7)
    site = replace(local_site(), strings=(SiteString("spare", Profile(module), "roof", 0),))
    with (
        Service(sqlite, site) as service,
        Driven(service.address.port, clock="host", **REFERENCE) as tracer,
    ):
        wait_for(lambda: health(service))
        tracer.play(sources=[USUAL], time_s=None, elapsed_s=130)
        wait_for(lambda: service.ingest.stored)
    judge_all(sqlite)
    *_, results = stored_results(sqlite)
    assert not results.flags[0] & Flag.CAPACITANCE
    assert results.stc.pmp[0] == pytest.approx(true_power(USUAL), rel=0.005)


@pytest.mark.parametrize(("light", "drift"), [(1000, 0.3), (1000, -0.3), (250, 0.1), (60, -0.1)])
def test_light_that_changes_is_flagged(light, drift):
    module = HETEROJUNCTION.module(54, 14, light)
    sweeps, _, _ = swept([module, replace(module, drift=drift)])
    assert [bool(sweep.flags & wire.UNSTABLE) for sweep in sweeps] == [False, True]


@pytest.mark.parametrize(
    ("module", "power", "reason"),
    [
        (HETEROJUNCTION.module(82, 10), "module", "above the rated voltage"),
        (HETEROJUNCTION.module(120, 10), "module", "above the rated voltage"),
        (replace(USUAL, reversed=True), "usb", "reversed polarity"),
        (HETEROJUNCTION.module(8, 10), "usb", "night"),
        (HETEROJUNCTION.module(15, 10), "module", "too little voltage"),
    ],
)
def test_what_it_cannot_take_is_not_switched(module, power, reason):
    sweeps, circuit, console = swept([module], power=power)
    assert (sweeps, circuit.movements, reason in console) == ([], 0, True), console


def test_no_sweep_outlasts_the_supply():
    random = np.random.default_rng(1)
    sizes = zip(random.integers(18, 75, 25), np.geomspace(0.2, 20, 25), strict=True)
    modules = [WAFERS["PERC"].module(n, isc, random.uniform(30, 1000), 50) for n, isc in sizes]
    sweeps, _, _ = swept(modules)
    assert len(sweeps) > 15


@pytest.mark.parametrize("module", [USUAL, WEAK], ids=["large", "small"])
@pytest.mark.parametrize("trouble", ["exception", "power cut"])
def test_a_fault_at_every_step_leaves_the_switches_open(trouble, module):
    steps = []

    def story(tracer):
        chip, call, victim = tracer.chip, tracer.chip.call, [0]

        def troubled(operation, *request):
            """Counts the calls while an output is high, but not each turn of a waiting loop."""
            if not chip.circuit.at_rest and operation not in steps[-3:]:
                steps.append(operation)
                if len(steps) == victim[0] and trouble == "exception":
                    chip.fail_at = {chip.calls + 1}
                elif len(steps) == victim[0]:
                    tracer.cut_power()
            return call(operation, *request)

        chip.call = troubled
        yield scene(0, module)
        count = len(steps)
        assert count > 30
        for victim[0] in range(1, count + 1, 1 if trouble == "exception" else 7):
            steps.clear()
            yield scene(victim[0], module)
            yield None
            assert not any(chip.circuit.actual.values())
        victim[0] = 0
        yield scene(1000, module)

    sweeps, _, _ = play(story, REFERENCE)
    assert sweeps[-1].time_s == scene(1000).time_s
    powers = measure(curves_of(sweeps)).key.pmp
    assert powers == pytest.approx(true_power(module), rel=0.005)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    ("switch", "module", "name"), [(LARGE, USUAL, "large"), (SMALL, WEAK, "small")]
)
def test_a_stuck_switch_is_named_gives_no_curve_and_is_tried_again(switch, module, name, closed):
    def story(tracer):
        circuit = tracer.chip.circuit
        circuit.stick(switch, closed)
        yield from (scene(number, module) for number in range(4))
        circuit.stick(switch, False)
        circuit.stuck.clear()
        yield scene(9, module)

    sweeps, _, console = play(story, REFERENCE)
    assert [sweep.time_s for sweep in sweeps] == [scene(9).time_s]
    assert f"string 1 the {name} capacitor's switch is stuck" in console


def test_sweeps_are_two_minutes_apart():
    scenes = [replace(scene(k, USUAL), elapsed_s=45) for k in range(10)]
    sweeps, _, _ = play(lambda _: iter(scenes), REFERENCE)
    assert (np.diff([sweep.uptime_s for sweep in sweeps]) // 45).tolist() == [3, 3]
    assert measure(curves_of(sweeps)).key.pmp == pytest.approx(true_power(USUAL), rel=0.005)


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"strings": 2}, "one string"),
        ({"rated_mv": 65_000}, "at most 60 V"),
        ({"small_capacitor_uf": 0}, "small_capacitor_uf"),
        ({"front_end": "module", "power": "module"}, "choice of power"),
    ],
)
def test_settings_that_do_not_fit_it(given, named):
    with pytest.raises(SettingsError, match=named):
        Settings(wifi_settings("roof", 1) | REFERENCE | given)
