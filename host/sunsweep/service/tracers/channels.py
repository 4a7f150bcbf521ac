"""The string that a tracer's channel is, with its calibration."""

from collections.abc import Collection

from sunsweep.service.judging.baselines import stored_calibration
from sunsweep.stc.calibration import Calibration, Setup
from sunsweep.store import Connection, Row
from sunsweep.store.tables import former_channels, strings
from sunsweep.store.tables.health import baselines

_COLUMNS = (
    "id",
    "name",
    "slug",
    "origin",
    "tracer",
    "channel",
    "revision",
    "last_time",
    "last_received",
)


class Channels:
    """Holds for the tracers that were last looked up."""

    def __init__(self) -> None:
        self._calibrations: dict[int, tuple[int, Calibration]] = {}
        self._now: dict[tuple[str, int], Row] = {}
        self._before: dict[tuple[str, int], list[tuple[float, Row]]] = {}

    def look_up(self, connection: Connection, tracers: Collection[str]) -> None:
        """Load these tracers' strings and their calibrations."""
        former = former_channels.former_holders(connection, tracers)
        found = strings.of_tracers(connection, tracers, {p.string_id for p in former}, *_COLUMNS)
        rows = {row.id: row for row in found}
        self._now, self._before = {(row.tracer, row.channel): row for row in rows.values()}, {}
        for place in former:
            held = (place.until, rows[place.string_id])
            self._before.setdefault((place.tracer, place.channel), []).append(held)
        if stale := [
            k for k, row in rows.items() if self._calibrations.get(k, (-1,))[0] != row.revision
        ]:
            newest = baselines.newest_calibrations(connection, stale)
            for row in strings.by_ids(connection, stale, "id", "profile"):
                calibration = stored_calibration(
                    newest[row.id], Setup(strings.profile_of(row).module)
                )
                self._calibrations[row.id] = (rows[row.id].revision, calibration)

    def string(self, tracer: str, channel: int, moment: float) -> Row | None:
        """Return the string that was on that channel at that time."""
        before = (row for until, row in self._before.get((tracer, channel), ()) if moment < until)
        return next(before, self._now.get((tracer, channel)))

    def calibration(self, string_id: int) -> Calibration:
        """Return a loaded string's calibration."""
        return self._calibrations[string_id][1]
