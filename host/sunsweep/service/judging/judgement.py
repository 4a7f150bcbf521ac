"""What judging has found for one stored string, and how that is written."""

from dataclasses import dataclass, field
from typing import Any

from sunsweep.health.alerts import Alert
from sunsweep.health.assessment import Health
from sunsweep.health.examination import Examination
from sunsweep.health.operating.examination import PointExamination
from sunsweep.service.judging.alert_history import replace_judged
from sunsweep.service.judging.stored_string import StoredString
from sunsweep.store import Connection, documents
from sunsweep.store.tables.health import baselines, days, judging


@dataclass
class Judgement:
    """What judging has found for one string.

    `alerts` are those that were open at `since` or later.

    The days of sweeps were judged from `resumed` on, and `point_days` from `points_resumed` on.
    `open_day` is the first time and the end of a day that is not over. `peak_watts` is the highest
    power of a string that is only scanned.
    """

    string: StoredString
    health: Health
    alerts: list[Alert]
    since: float = 0.0
    open_day: tuple[float, float] | None = None
    resumed: float = 0.0
    points_resumed: float = 0.0
    point_days: list[dict[str, Any]] = field(default_factory=list)
    peak_watts: float | None = None

    def record(self, connection: Connection) -> None:
        """Write the health, the days and the alerts."""
        row, health = self.string.row, self.health
        copies = health.state, health.last_usable_sweep
        judging.note_judged(connection, row, documents.dump(health), copies, self.open_day)
        days.replace_after(connection, row.id, self.resumed, self.string.days.rows, Examination)
        days.replace_after(
            connection, row.id, self.points_resumed, self.point_days, PointExamination
        )
        for baseline in self.string.baselines:
            calibration = documents.dump(baseline.calibration)
            baselines.set_calibration(connection, row.id, baseline.start, calibration)
        replace_judged(connection, row.id, self.alerts, self.since, row.last_time)
