"""Groups of strings that are compared with each other."""

from collections.abc import Sequence

from sunsweep.health.history import NEIGHBOURS, in_groups
from sunsweep.store import Connection
from sunsweep.store.tables import strings


def make_neighbours(connection: Connection, names: Sequence[str]) -> None:
    """Join strings that were imported together, and have no neighbours yet."""
    rows = [strings.find(connection, name) for name in sorted(names)]
    alone = [row for row in rows if row.neighbours.startswith("alone:")]
    joined = next((row.neighbours for row in rows if row.neighbours.startswith("import:")), None)
    members = len(strings.in_group(connection, joined)) if joined else 0
    for part in in_groups([row.name for row in alone]) if len(rows) > 1 else ():
        group = joined if joined and members + len(alone) <= NEIGHBOURS else "import:" + part[0]
        for name in part:
            strings.rejudge(connection, strings.find(connection, name).id, neighbours=group)
