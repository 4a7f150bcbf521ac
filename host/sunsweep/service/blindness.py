"""Why what is stored of the strings may be out of date."""

from collections.abc import Sequence

from sunsweep.links.problems import Problem
from sunsweep.output.tables import iso_time
from sunsweep.service.tracers.watch import OFFLINE_S
from sunsweep.store import Connection
from sunsweep.store.database import Database
from sunsweep.store.tables import problems, tracers

_MOST_TOLD = 5


class BlindnessRecord:
    """Keeps one worker's blinding problems in the database, where `sunsweep report` finds them."""

    def __init__(self, database: Database) -> None:
        self._database, self._stored = database, set[str]()

    def step(self, current: Sequence[Problem], now: float) -> None:
        """Write the problems, unless they stand there already."""
        blinding = set(
            [p.message for p in current if p.blinds and p.kind != "database"][:_MOST_TOLD]
        )
        with self._database.reading() as connection:  # a worker that starts clears them all
            missing = blinding - set(problems.messages(connection))
        if missing or blinding != self._stored:
            with self._database.writing() as connection:
                problems.replace(connection, self._stored, blinding, now)
            self._stored = blinding


def reasons_for_doubt(
    connection: Connection, now: float, current: Sequence[Problem] | None = None
) -> list[str]:
    """Return what a report must warn of: a service's `current` problems, or else the stored."""
    if current is not None:
        return list(dict.fromkeys(p.message for p in current if p.blinds))[:_MOST_TOLD]
    reasons = list(problems.messages(connection))[:_MOST_TOLD]
    heard = tracers.last_heard(connection)
    if heard and now - heard > OFFLINE_S and tracers.in_service(connection):
        when = str(iso_time(int(heard)))[:16].replace("T", " ")
        reasons.append(
            f"No tracer has been heard since {when} UTC; the service may not be running."
        )
    return reasons
