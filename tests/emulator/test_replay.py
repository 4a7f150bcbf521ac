"""A replay's patience, on a clock that the test moves."""

import threading
import time
from types import SimpleNamespace

import pytest

from benchmarks.support.servers import PATIENCE_S
from sunsweep.config.site import Site
from sunsweep.service.tracers.ingest import Ingest
from sunsweep_emulator import replay
from sunsweep_emulator.interpreter import find_interpreter
from sunsweep_emulator.tracer import EmulatedTracer, EmulatorError
from support import clean_curves


@pytest.fixture
def play(sqlite, monkeypatch):
    """Plays one curve after `night_s` without any. Its sweep then waits `held_s` for the store."""

    def run(night_s, held_s):
        dawn, stored = threading.Event(), threading.Event()
        clock, tracers = SimpleNamespace(now=0.0, monotonic=lambda: clock.now), []
        scenes, step, enter = replay.replay_scenes, Ingest.step, EmulatedTracer.__enter__

        def sleep(seconds):
            time.sleep(seconds)
            if clock.now < night_s:
                clock.now += 10
            elif not tracers[0].chip.circuit.sweeps:
                dawn.set()
            elif clock.now < night_s + held_s:
                clock.now += 10
            else:
                stored.set()

        def after_the_night(curves):
            assert dawn.wait(PATIENCE_S)
            yield from scenes(curves)

        clock.sleep = sleep
        monkeypatch.setattr(replay, "time", clock)
        monkeypatch.setattr(replay, "replay_scenes", after_the_night)
        monkeypatch.setattr(Ingest, "step", lambda self: stored.wait(0.05) and step(self))
        monkeypatch.setattr(EmulatedTracer, "__enter__", lambda t: tracers.append(t) or enter(t))
        return replay.replay(clean_curves(800, 40), sqlite, Site(), find_interpreter())

    return run


def test_a_long_night_does_not_count_against_the_next_sweep(play):
    assert play(night_s=100, held_s=30).stored == 1


def test_a_sweep_that_never_arrives_is_an_error(play):
    with pytest.raises(EmulatorError, match="do not reach the store"):
        play(night_s=0, held_s=100)
