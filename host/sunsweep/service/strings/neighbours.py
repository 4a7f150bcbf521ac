"""Groups of strings that are compared with each other."""

from collections.abc import Sequence

from sunsweep.store import Connection
from sunsweep.store.tables import strings

NEIGHBOURS = 8  # strings are compared in groups of at most this many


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


def in_groups(names: list[str]) -> list[list[str]]:
    """Cut into groups of neighbours of about one size."""
    count = -(-len(names) // NEIGHBOURS)
    return [names[len(names) * k // count : len(names) * (k + 1) // count] for k in range(count)]
