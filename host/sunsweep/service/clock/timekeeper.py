"""The service's own time, which runs on the monotonic clock and is set by the best witness.

A Raspberry Pi has no battery, so its clock starts wrong and then jumps. The time is *confirmed* by
NTP, by a tracer's own clock, or by the uptime of a tracer that was heard under a confirmed time.
Until then it is a *timeline*, and all that it has dated moves with it. See docs/clock.md.
"""

import logging
import secrets
import threading
from collections.abc import Sequence
from dataclasses import replace

from sunsweep.curves.curves import DAY
from sunsweep.links.problems import Problems
from sunsweep.service.clock import dating, redating
from sunsweep.service.clock.dating import RELEASED, TOLERANCE_S, clock_words
from sunsweep.service.clock.host_clock import HostClock
from sunsweep.service.tracers.gate import Arrival, TracerStatus
from sunsweep.store import Connection
from sunsweep.store.database import Database
from sunsweep.store.tables import sweeps
from sunsweep.store.tables.clock import boots, timelines
from sunsweep.store.tables.clock.boots import Boot
from sunsweep.store.tables.clock.timelines import Timeline

log = logging.getLogger(__name__)
_LONGEST_POWER_CUT_S = 30 * DAY  # a Pi resumes from the time at which it went down
_REMEDY = "Set it by NTP: timedatectl set-ntp true"


def _agree(one: float, other: float, slack: float = TOLERANCE_S) -> bool:
    return abs(one - other) <= slack


class Timekeeper:
    """Tells the time to any thread. Only the thread that stores sweeps steps and consults it.

    Each clock is handled as its *zero*: the time that it gives to the monotonic clock's 0.
    `set_at` is the monotonic time of the last correction, and none happens while `steady` is held.
    A `trusting` timekeeper is for emulated tracers: it follows the host, and corrects nothing.
    """

    def __init__(
        self,
        database: Database,
        problems: Problems,
        host: HostClock | None = None,
        trusting: bool = False,
    ) -> None:
        self._database, self._problems, self.trusting = database, problems, trusting
        self.host = host or HostClock()
        self._zero = self._host_zero = self.host.zero()
        self.set_at, self.steady = self.host.monotonic(), threading.Lock()
        self.confirmed, self.timeline = False, secrets.token_hex(8)
        self._started, self._wrong = False, set[str]()
        self._tracers_zeros: dict[str, float] = {}

    def now(self) -> float:
        """Return the service's Unix time."""
        return self.at(self.host.monotonic())

    def at(self, monotonic: float) -> float:
        """Return the Unix time of a reading of the monotonic clock."""
        return self._zero + monotonic

    def is_wrong(self, timeline: str | None) -> bool:
        """Return whether a timeline can date nothing, as where it lies behind the record."""
        return timeline in self._wrong

    def step(self) -> None:
        """Look at the host's clock, and follow it unless better witnesses speak against it."""
        host_zero = self.host.zero()
        if self.trusting:
            self._zero = self._host_zero = host_zero
            return
        if not self._started:
            self._resume()
        if self.host.is_synchronised():
            self._confirm(host_zero, host_zero)
        elif not (self.confirmed or _agree(host_zero, self._host_zero)):  # someone has set it
            self._set(host_zero, False, host_zero)
        elif not self._started:
            self._set(self._zero, False, host_zero)
        self._started, self._host_zero = True, host_zero
        if _agree(host_zero, self._zero):  # NTP's slewing, and steps too small to matter
            self._zero = host_zero
        self._report()

    def consult(self, statuses: Sequence[tuple[Arrival, TracerStatus]]) -> None:
        """Take these tracers' clocks and uptimes as witnesses."""
        if self.trusting or not statuses:
            return
        with self._database.reading() as connection:
            known = boots.known(connection, {(a.tracer, status.boot) for a, status in statuses})
        seen = set()
        for arrival, status in statuses:
            boot = known.get(key := (arrival.tracer, status.boot))
            # A second status may already have the time that another worker has told it.
            if key not in seen and dating.has_own_clock(boot, status) and status.time_s > RELEASED:
                self._hear_clock(arrival.tracer, status.time_s - arrival.monotonic, status.clock)
            if boot and key not in seen:
                self._hear_uptime(boot, status.uptime_s, arrival.monotonic)
            seen.add(key)
        self._report()

    def _hear_clock(self, tracer: str, zero: float, source: str) -> None:
        if _agree(zero, self._host_zero):
            return self._confirm(self._host_zero, self._host_zero)
        if self.confirmed:
            return None
        others = (z for name, z in self._tracers_zeros.items() if name != tracer)
        seconded = any(_agree(zero, other) for other in others)
        if seconded or source == "ntp" or self.is_wrong(self.timeline):
            self._confirm(zero, self._host_zero)
        elif self._may_have_started_behind(zero):
            self._set(zero, False, self._host_zero)
        self._tracers_zeros[tracer] = zero
        return None

    def _may_have_started_behind(self, tracers_zero: float) -> bool:
        """Return whether to believe one tracer's clock against this computer's.

        A computer whose clock nothing has set lies behind by the length of its power cut.
        """
        ahead_s = tracers_zero - self._zero
        if not TOLERANCE_S < ahead_s < _LONGEST_POWER_CUT_S:
            return False
        with self._database.reading() as connection:
            first_witness = not boots.in_timeline(connection, self.timeline)
        return first_witness and not self._tracers_zeros and self.host.is_synchronised() is False

    def _hear_uptime(self, boot: Boot, uptime_s: int, monotonic: float) -> None:
        if boot.timeline is not None:
            if boot.timeline != self.timeline:
                self._join(boot, uptime_s, monotonic)
            return
        zero = boot.started + uptime_s - monotonic
        slack = dating.slack(boot.started + uptime_s - boot.heard)
        if _agree(zero, self._host_zero, slack):  # as after a suspend, which stops the monotonic
            self._confirm(self._host_zero, self._host_zero)
        elif not self.confirmed:
            self._confirm(zero, self._host_zero)

    def _join(self, boot: Boot, uptime_s: int, monotonic: float) -> None:
        """Make one of two timelines that have heard the same boot."""
        with self._database.reading() as connection:  # an earlier status may have joined it
            boot = boots.known(connection, [(boot.tracer, boot.boot)])[boot.tracer, boot.boot]
            other = timelines.named(connection, boot.timeline)
        if other is None or other.id == self.timeline:
            return
        zero = boot.started + uptime_s - monotonic
        agrees = _agree(zero, self._zero, dating.slack(boot.started + uptime_s - boot.heard))
        # A clock that has been set is believed before one that ran on, but not one that restarted.
        restarted = other.host_boot != self.host.boot
        if not (agrees or self.confirmed or other.wrong) and restarted:
            agrees = True
            self._set(zero, False, self._host_zero)
        by_s = 0 if agrees else self._zero - zero
        self._set(self._zero, self.confirmed, self._host_zero, (other.id, by_s))

    def _resume(self) -> None:
        """Go on with the timeline that an earlier run since the host's start has left."""
        with self._database.writing() as connection:
            timelines.forget_unused(connection, self.host.boot)
            for timeline in timelines.every(connection):
                now = timeline.zero + self.host.monotonic()
                runs_on = boots.last_heard(connection, [timeline.id]) <= now + TOLERANCE_S
                if timeline.host_boot == self.host.boot != "" and runs_on:
                    self.timeline = timeline.id
                    self._zero, self._host_zero = timeline.zero, timeline.host_zero

    def _confirm(self, zero: float, host_zero: float) -> None:
        if not (self.confirmed and _agree(zero, self._zero)):
            self._set(zero, True, host_zero)

    def _set(
        self,
        zero: float,
        confirmed: bool,
        host_zero: float,
        joined: tuple[str, float] | None = None,
    ) -> None:
        """Take a new time, and move what depends on it. `joined` is a timeline and its move."""
        now = zero + self.host.monotonic()
        with self.steady:
            with self._database.writing() as connection:
                timeline = self._own_timeline(connection)
                other = timelines.named(connection, joined[0]) if joined else None
                wrong = not confirmed and self._is_behind(
                    connection, now, other.id if other else None
                )
                timeline = self._moved(connection, timeline, zero - timeline.zero, wrong, now)
                if joined and other:
                    other = self._moved(connection, other, joined[1], wrong, now)
                    timeline = timelines.merge(connection, other, timeline)
                if first := not wrong and redating.pull_back(connection, now, confirmed):
                    timeline = replace(timeline, first_sweep=min(first, timeline.first_sweep))
                timelines.note(connection, replace(timeline, zero=zero, host_zero=host_zero))
                if confirmed:
                    timelines.confirm(connection, timeline.id)
                    self._doubt_the_unjoined(connection, now)
                wrong_ones = {each.id for each in timelines.every(connection) if each.wrong}
            if not _agree(zero, self._zero):
                log.warning("the time was %s the one now taken", clock_words(self._zero - zero))
                self.set_at = self.host.monotonic()
            self._zero, self.confirmed, self._wrong = zero, confirmed, wrong_ones

    def _own_timeline(self, connection: Connection) -> Timeline:
        """Another worker on this host may have moved it; or confirmed it, and then it is new."""
        return timelines.named(connection, self.timeline, locked=True) or Timeline(
            self.timeline,
            self.host.boot,
            self._zero,
            self._host_zero,
            began=max(self.now(), boots.last_heard(connection)),
            first_sweep=sweeps.next_id(connection),
            after_confirmed=bool(boots.last_heard(connection, [None])),
        )

    def _doubt_the_unjoined(self, connection: Connection, now: float) -> None:
        """Take the dates from what an unset clock has dated between two confirmed times.

        They come back if one of that time's boots is heard again.
        """
        for timeline in timelines.every(connection):
            if timeline.after_confirmed and not timeline.wrong:
                doubted = replace(timeline, wrong=True)
                end = boots.last_heard(connection, [timeline.id])
                redating.move(connection, doubted, 0, end, now)
                timelines.note(connection, doubted)

    def _is_behind(self, connection: Connection, now: float, joined: str | None) -> bool:
        """Return whether an earlier run has recorded a later time than this."""
        earlier = [
            each.id
            for each in timelines.every(connection)
            if not each.after_confirmed  # all that such a site has
            and each.host_boot != self.host.boot
            and each.id not in (self.timeline, joined)
        ]
        return now + TOLERANCE_S < max(RELEASED, boots.last_heard(connection, [None, *earlier]))

    def _moved(
        self, connection: Connection, timeline: Timeline, by_s: float, wrong: bool, now: float
    ) -> Timeline:
        if abs(by_s) <= TOLERANCE_S and (wrong or not timeline.wrong):
            return replace(timeline, wrong=wrong)
        own = timeline.id == self.timeline
        end = now - by_s if own else boots.last_heard(connection, [timeline.id])
        timeline = replace(timeline, wrong=wrong)
        redating.move(connection, timeline, by_s, end + 2 * TOLERANCE_S, now)
        return replace(timeline, began=min(timeline.began, end) + by_s)

    def _report(self) -> None:
        off_s, clock, date = self._host_zero - self._zero, {}, {}
        if self.is_wrong(self.timeline):
            date[""] = (
                "This computer's clock is behind a time that has passed, so new sweeps have no "
                f"date and are not judged until it is right. {_REMEDY}"
            )
        elif abs(off_s) > TOLERANCE_S:
            clock[""] = (
                f"This computer's clock is {clock_words(off_s)} the time that its tracers and its "
                f"own uptime bear out. The service keeps to that time. {_REMEDY}"
            )
        self._problems.replace("date", date)
        self._problems.replace("clock", clock)
