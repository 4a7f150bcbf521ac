"""What keeps the monitor itself from seeing. In memory, since the database may be the cause."""

import logging
import math
import threading
import time
from dataclasses import dataclass

log = logging.getLogger(__name__)
BLINDING = ("broker", "rights", "serial", "database", "date", "rival", "internal")
KINDS = (*BLINDING, "clock", "source", "foreign", "login", "refused", "site_file")
_MOST = 200


@dataclass(frozen=True)
class Problem:
    """Something wrong with the monitor itself, `since` a time of the monotonic clock."""

    kind: str
    subject: str
    message: str
    since: float

    @property
    def blinds(self) -> bool:
        return self.kind in BLINDING


class Problems:
    """The monitor's open problems.

    Any thread may report. Each problem is logged when it begins, and when it is mended.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: dict[tuple[str, str], tuple[Problem, float]] = {}

    def report(self, kind: str, message: str, subject: str = "", lasts_s: float = math.inf) -> None:
        """Open a problem, or renew it.

        One that nothing will clear, such as a refused login, lapses after `lasts_s`.
        """
        now, current = time.monotonic(), self.current()
        with self._lock:
            if (kind, subject) not in self._open and sum(p.kind == kind for p in current) >= _MOST:
                return
            known, _ = self._open.get((kind, subject), (None, 0))
            problem = Problem(kind, subject, message, known.since if known else now)
            self._open[kind, subject] = (problem, now + lasts_s)
        if (known is None or problem.blinds) and all(p.message != message for p in current):
            log.log(logging.ERROR if problem.blinds else logging.WARNING, "%s", message)

    def clear(self, kind: str, subject: str = "") -> None:
        """Close a problem."""
        with self._lock:
            known = self._open.pop((kind, subject), None)
        if known and all(problem.message != known[0].message for problem in self.current()):
            log.info("mended: %s", known[0].message)

    def replace(self, kind: str, messages: dict[str, str]) -> None:
        """Replace all problems of a kind with these, by subject."""
        for problem in self.current():
            if problem.kind == kind and problem.subject not in messages:
                self.clear(kind, problem.subject)
        for subject, message in messages.items():
            self.report(kind, message, subject)

    def current(self) -> list[Problem]:
        """Return the open problems, the gravest first."""
        now = time.monotonic()
        with self._lock:
            self._open = {key: entry for key, entry in self._open.items() if entry[1] > now}
            found = [problem for problem, _ in self._open.values()]
        return sorted(found, key=lambda problem: (KINDS.index(problem.kind), problem.subject))
