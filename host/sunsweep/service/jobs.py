"""Runs the service's jobs, each on a thread of its own, and reports those that fail or hang."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from sunsweep.links.problems import Problems
from sunsweep.store import DatabaseError
from sunsweep.store.database import reason_of

log = logging.getLogger(__name__)
STALLED_S = 10.0
_INTERNAL_ERROR_S = 600.0  # longer than a string that cannot be judged is put off
_STOPPING_S = 30.0


@dataclass(frozen=True)
class Job:
    """A step that is repeated with a pause. One that is `brisk` is a problem when it takes long.

    A step returns False if it had nothing to do, which is no sign that the database works.
    """

    step: Callable[[], bool | None]
    pause_s: float
    brisk: bool = False


class Jobs:
    """Repeats each job on its own thread until it is stopped."""

    def __init__(self, problems: Problems) -> None:
        self._problems, self.stopping = problems, threading.Event()
        self._threads: list[threading.Thread] = []
        self._busy_since: dict[str, float] = {}

    def start(self, jobs: dict[str, Job]) -> None:
        """Start a thread for each job."""
        for name, job in (jobs | {"supervising": Job(self._report_stalls, 0.5)}).items():
            thread = threading.Thread(target=self._repeat, args=(name, job), name=name, daemon=True)
            thread.start()
            self._threads.append(thread)

    def stop(self) -> None:
        """Ask all jobs to end, and wait for them."""
        self.stopping.set()
        deadline = time.monotonic() + _STOPPING_S
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _repeat(self, name: str, job: Job) -> None:
        while not self.stopping.is_set():
            if job.brisk:
                self._busy_since[name] = time.monotonic()
            worked = self._try(name, job)
            self._busy_since.pop(name, None)
            self.stopping.wait(job.pause_s if worked else 1)

    def _try(self, name: str, job: Job) -> bool:
        try:
            if job.step() is not False:
                self._problems.clear("database", name)
        except DatabaseError as error:
            message = f"The database fails, so tracers keep their sweeps: {reason_of(error)}"
            self._problems.report("database", message, name)
        except Exception as error:
            log.exception("an internal error; the service goes on")
            message = f"An internal error in {name} ({type(error).__name__}); see the log."
            self._problems.report("internal", message, name, _INTERNAL_ERROR_S)
        else:
            return True
        return False

    def _report_stalls(self) -> None:
        if time.monotonic() - min(list(self._busy_since.values()), default=1e18) > STALLED_S:
            message = "The database does not answer, so tracers keep their sweeps."
            self._problems.report("database", message, "stalled")
        else:
            self._problems.clear("database", "stalled")
