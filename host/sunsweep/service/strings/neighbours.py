"""Groups of strings that are compared with each other."""

from collections import defaultdict
from collections.abc import Sequence

from sunsweep.health.history import NEIGHBOURS, in_groups
from sunsweep.store import Connection
from sunsweep.store.tables import strings

SITE_GROUP = "place:"  # the strings that files have placed at one site, however many they are


def make_neighbours(connection: Connection, names: Sequence[str]) -> None:
    """Join strings of one site that were imported together, and have no neighbours yet."""
    by_site = defaultdict(list)
    for name in sorted(names):
        row = strings.find(connection, name)
        by_site[row.site].append(row)
    for rows in by_site.values():
        alone = [row for row in rows if row.neighbours.startswith("alone:")]
        joined = next((r.neighbours for r in rows if r.neighbours.startswith("import:")), None)
        members = len(strings.in_group(connection, joined)) if joined else 0
        for part in in_groups([row.name for row in alone]) if len(rows) > 1 else ():
            fits = joined and members + len(alone) <= NEIGHBOURS
            group = joined if fits else "import:" + part[0]
            for name in part:
                strings.rejudge(connection, strings.find(connection, name).id, neighbours=group)
