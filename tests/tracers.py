"""Ways to drive an emulated tracer."""

from dataclasses import replace
from queue import Queue

from benchmarks.support.rig import offline_tracer, run_through, scene, source
from benchmarks.support.servers import wait_for
from sunsweep.service.status import tracer_statuses
from sunsweep_emulator.tracer import EmulatedTracer, wifi_settings


class Driven(EmulatedTracer):
    """Sweeps when the test says so."""

    def __init__(self, port, **settings):
        self._queue, self._count = Queue(), 0
        scenes = iter(lambda: None if self._queue.empty() else self._queue.get(), "never")
        super().__init__(wifi_settings("roof", port) | settings, scenes)

    def play(self, **changes):
        self._count += 1
        self._queue.put(replace(scene(self._count, source()), **changes))
        self._queue.put(None)
        wait_for(self._queue.empty, "the scene")


def health(service):
    with service.database.reading() as connection:
        return next(iter(tracer_statuses(connection)), {})


def play(story, settings=None, **attributes):
    """The story gets the tracer, and yields scenes."""
    tracer = offline_tracer(iter(()), settings)
    tracer.chip._scenes = story(tracer)
    vars(tracer).update(attributes)
    with tracer:
        return run_through(tracer), tracer.chip.circuit, tracer.console
