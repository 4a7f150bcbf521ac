"""What a real board does that an ideal one would not."""

import time
from itertools import count, cycle

import pytest

from benchmarks.support.rig import (
    offline_tracer,
    outbox_of,
    run_through,
    scene,
    source,
    stored_times,
)
from benchmarks.support.servers import wait_for
from tracers import Driven, health, play


def test_an_unset_calendar_is_unknown_time_until_the_host_tells_it(service):
    with Driven(service.address.port, clock="rtc") as tracer:
        tracer.chip.wifi = False
        tracer.play(time_s=None)
        assert [sweep.time_s for sweep in outbox_of(tracer.flash)] == [0]
        tracer.chip.wifi = True
        wait_for(lambda: service.ingest.stored)
    assert stored_times(service.database) == pytest.approx([time.time()], abs=30)


def test_tls_without_a_date_says_what_it_needs(service):
    with Driven(service.address.port, clock="rtc", tls_ca="ca.der") as tracer:
        wait_for(lambda: "link down" in tracer.console)
        assert "ntp_host" in tracer.console


@pytest.mark.parametrize("board", ["pico_w", "pico2_w"])
def test_the_dma_keeps_to_its_own_channel(board):
    with offline_tracer(iter([scene(0, source())]), {"board": board}) as tracer:
        assert len(run_through(tracer)) == 1


def test_a_hung_radio_is_switched_off_and_on(service):
    with Driven(service.address.port) as tracer:
        wait_for(lambda: health(service))
        tracer.chip.radio_hung = True
        tracer.play()
        wait_for(lambda: service.ingest.stored)


def test_so_is_one_that_seems_joined_but_reaches_nothing():
    with Driven(1) as tracer:
        wait_for(lambda: tracer.chip.radio_restarts > 2)


def test_channel_13_needs_a_country(service):
    for settings in ({}, {"wifi_country": "DE"}):
        tracer = Driven(service.address.port, **settings)
        tracer.chip.wifi_channel = 13
        with tracer:
            tracer.play()
            wait_for(lambda: "cannot join" in tracer.console or service.ingest.stored)  # noqa: B023
            assert service.ingest.stored == len(settings)


def test_a_contact_that_chatters_is_not_believed():
    def story(tracer):
        chip, readings = tracer.chip, cycle([True, False, False])
        chip.circuit.stick("isolate0", False)
        chip.feedback = lambda name: chip.circuit.driven[name] and next(readings)
        yield scene(0, source())

    sweeps, _, console = play(story)
    assert (sweeps, "isolator stuck closed" in console) == ([], True)


def test_a_speck_on_the_contact_does_not_stop_the_tracer():
    def story(tracer):
        chip, readings = tracer.chip, count()
        chip.feedback = lambda name: chip.circuit.actual[name] and next(readings) > 0
        yield scene(0, source())

    assert len(play(story)[0]) == 1


@pytest.mark.parametrize("reset", [False, True])
def test_a_welded_isolator_whose_contact_says_open_is_found_by_the_voltage(reset):
    def story(tracer):
        yield scene(0, source())
        if reset:
            tracer.cut_power()
            yield None
        tracer.chip.circuit.stick("isolate0", False)
        tracer.chip.feedback = tracer.chip.circuit.driven.get
        yield scene(1, source())

    sweeps, _, console = play(story)
    assert (len(sweeps), "the voltage does not rise" in console) == (1, True)


def test_a_string_that_never_had_an_inverter_is_swept():
    def story(tracer):
        tracer.chip.circuit.working_share = 1.0
        yield scene(0, source())

    assert len(play(story)[0]) == 1


@pytest.mark.parametrize("front_end", ["module", "inline", "reference"])
def test_a_failed_allocation_at_any_step_costs_no_sweep(front_end):
    string, slots = source(800), []

    def story(tracer):
        chip, before = tracer.chip, tracer.chip.calls
        chip.fail_with = MemoryError
        yield scene(0, string)
        for step in range(1, chip.calls - before, 7):
            slots.append(played := scene(6 * len(slots) + 6, string))
            chip.fail_at = {chip.calls + step}
            yield played
            assert not any(chip.circuit.actual.values())
            yield scene(6 * len(slots) + 1, string)  # the same slot: only a retry sweeps

    settings = {"front_end": front_end, "interval_s": 3600}
    sweeps, _, _ = play(story, settings, survives_crashes=True)
    assert len(slots) > 30
    assert {s.time_s // 3600 for s in sweeps} >= {played.time_s // 3600 for played in slots}


SHORT_OF_MEMORY = """
import micropython
from {module} import {name} as real
import {module} as module
calls = [0]
def starved(*arguments):
    calls[0] += 1
    if calls[0] % 2 == 0:
        return real(*arguments)
    micropython.heap_lock()
    try:
        return real(*arguments)
    finally:
        micropython.heap_unlock()
module.{name} = starved
import main
"""


@pytest.mark.parametrize(
    ("module", "name"), [("tracer.reduce", "key_points"), ("ivcore.wire", "seal")]
)
def test_samples_that_cannot_be_worked_up_at_once_are_kept(micropython, module, name):
    tracer = offline_tracer(scene(k, source()) for k in range(3))
    (tracer.flash / "starve.py").write_text(SHORT_OF_MEMORY.format(module=module, name=name))
    tracer.script = "starve.py"
    with tracer:
        sweeps = run_through(tracer)
    assert [sweep.time_s for sweep in sweeps] == [scene(k).time_s for k in range(3)]
    assert all(sweep.key[0] for sweep in sweeps)
