from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support import operations
from benchmarks.support.rig import offline_tracer, run_through, scene, source, true_power
from benchmarks.support.servers import wait_for
from benchmarks.tracer import compiled_bytes, trial, yield_lost
from ivcore import thermistor, wire
from sunsweep.board.firmware_files import stage_firmware
from sunsweep.curves.flags import Flag
from sunsweep.model.measure import measure
from sunsweep.store.raw import curves_of
from sunsweep_emulator.interpreter import CPYTHON
from sunsweep_emulator.source import Source
from sunsweep_emulator.tracer import hardware_for

SERIAL = {"tracer": "rig", "link": "serial"}


def swept(sources, settings=None, **options):
    with offline_tracer(
        (scene(k, s) for k, s in enumerate(sources)), settings, **options
    ) as tracer:
        return run_through(tracer)


@pytest.mark.parametrize(
    "settings",
    [
        {"sampler": sampler, "front_end": front_end}
        for sampler in ("onchip", "mcp3202")
        for front_end in ("module", "string")
    ]
    + [{"board": "pico2_w"}, {"current_sensor": "hall"}],
    ids=str,
)
def test_pmp_is_within_three_per_mille(settings):
    result = trial(settings, np.array([200.0, 400, 700, 1000]), seed=3)
    assert np.abs([result.host, result.tracer]).max() < 0.003
    assert result.off_s[-1] < 0.5


def test_the_wide_codes_matter_and_are_corrected():
    lights = np.linspace(200, 400, 6)
    assert (
        np.abs(trial({}, lights, 0).host).max()
        < 0.003
        < np.abs(trial({"wide_code_lsb": 0}, lights, 0).host).max()
    )


@pytest.mark.parametrize("reference", [True, False])
def test_without_a_reference_the_thermistors_move_pmp(reference):
    heats = [
        replace(scene(k, source()), module_c=c, ambient_c=c, board_c=c)
        for k, c in enumerate((-20, 70))
    ]
    with offline_tracer(
        iter(heats), hardware=replace(hardware_for(SERIAL), reference=reference)
    ) as tracer:
        cold, hot = measure(curves_of(run_through(tracer))).key.pmp
    assert abs(hot / cold - 1) < 0.001 if reference else hot / cold > 1.03


def test_rate_yield_size_and_cost():
    assert trial({}, np.array([1000.0]), 0).pairs_per_second >= 100_000
    assert yield_lost({})[1] < 0.1
    assert max(compiled_bytes("armv6m"), compiled_bytes("armv7emsp")) <= 64_000
    assert operations.milliseconds(operations.count_operations()) < 100


def test_the_same_firmware_gives_the_same_sweep_on_cpython(micropython):
    one, other = (swept([source(600)], interpreter=each)[0] for each in (micropython, CPYTHON))
    assert (one.key, one.effective, one.points) == (other.key, other.effective, other.points)


def test_the_whole_curve_fits_from_dawn_to_full_sun_and_under_shade():
    sources = [source(light) for light in (25, 100, 1200)] + [source(900, weak_light=0.2)]
    measured = measure(curves := curves_of(swept(sources)))
    assert measured.key.pmp == pytest.approx([true_power(s) for s in sources], rel=0.015)
    assert measured.flags[1:].tolist() == [0, 0, Flag.STEPS]
    assert not measured.flags[0] & Flag.INCOMPLETE
    assert curves.points.counts.max() <= 256
    voltage, _ = curves.points.curve(2)
    share = voltage / measured.key.voc[2]
    assert ((share > 0.8) & (share < 0.9)).sum() > 2 * ((share > 0.3) & (share < 0.4)).sum()


def test_bounce_and_ringing_do_not_reach_the_key_points():
    quiet, rough = (
        replace(hardware_for(SERIAL), ringing=r, bounce=b) for r, b in ((0, False), (0.25, True))
    )
    clean, found = (
        measure(curves_of(swept([source(900)] * 3, hardware=each))) for each in (quiet, rough)
    )
    for name in ("isc", "voc", "pmp"):
        assert getattr(found.key, name) == pytest.approx(getattr(clean.key, name), rel=1e-3)
    assert not found.flags.any()


def test_changing_light_clipping_and_speed_are_flagged():
    bright = source(1000)
    sweeps = swept(
        [replace(bright, drift=-0.5), Source(bright.voltage, 1.7 * bright.current), bright]
    )
    assert [sweep.flags for sweep in sweeps] == [wire.UNSTABLE, wire.CLIPPED, 0]
    assert swept([bright], {"shortest_sweep_ms": 50})[0].flags == wire.TOO_FAST


def test_three_strings_back_to_back_with_their_sensors():
    lights = (900, 600, 300)
    played = replace(
        scene(0, *map(source, lights)), module_c=47.5, ambient_c=np.nan, reference_w_m2=880
    )
    with offline_tracer(iter([played]), {"strings": 3, "reference_span_w_m2": 1500}) as tracer:
        sweeps = run_through(tracer)
    assert [sweep.channel for sweep in sweeps] == [0, 1, 2]
    assert [sweep.key[0] / sweeps[0].key[0] for sweep in sweeps] == pytest.approx(
        [1, 2 / 3, 1 / 3], rel=0.005
    )
    assert sweeps[2].time_s - sweeps[0].time_s <= 5
    assert sweeps[0].module_centi_c == pytest.approx(4750, abs=20)
    assert sweeps[0].ambient_centi_c == thermistor.OPEN
    assert sweeps[0].reference_deci_w_m2 == pytest.approx(8800, abs=30)


UNDER_HEAP_LOCK = """
import micropython
from tracer.scope import Scope
follow = Scope.follow
def locked(self, voc, isc, most_us):
    micropython.heap_lock()
    try:
        follow(self, voc, isc, most_us)
    finally:
        micropython.heap_unlock()
    print("parts", sum(pairs > 0 for pairs in self.pairs))
Scope.follow = locked
import main
"""


@pytest.mark.parametrize("sampler", ["onchip", "mcp3202"])
def test_sampling_does_not_allocate(micropython, sampler):
    tracer = offline_tracer(iter([scene(0, source(900, weak_light=0.3))]), {"sampler": sampler})
    (tracer.flash / "locked.py").write_text(UNDER_HEAP_LOCK)
    tracer.script = "locked.py"
    stage_firmware(tracer.flash, "x64")
    with tracer:
        assert len(run_through(tracer)) == 1, tracer.console
        assert "parts 2" in tracer.console or "parts 3" in tracer.console


@pytest.mark.parametrize("content", ["{", "[]", '{"tracer": "a", "link": "serial", "strings": 9}'])
def test_bad_settings_give_a_readable_error_and_a_safe_idle(content):
    tracer = offline_tracer(iter([scene(0, source())]))
    (tracer.flash / "settings.json").write_text(content)
    with tracer:
        wait_for(lambda: "settings.json is unusable" in tracer.console)
        assert tracer.running
        assert tracer.chip.circuit.movements == 0
        assert (
            "strings must be a whole number from 1 to 3" in tracer.console
            or "strings" not in content
        )
