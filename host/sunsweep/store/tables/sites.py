"""The sites' terms."""

from collections.abc import Mapping

from sqlalchemy import Connection, delete, select

from sunsweep.health.work.terms import Terms
from sunsweep.store import documents
from sunsweep.store.database import upsert
from sunsweep.store.schema import sites


class TermsBySite:
    """Looks up a site's stored terms by its name.

    A site that the site file does not name has the unnamed one's terms, but no customer.
    """

    def __init__(self, connection: Connection) -> None:
        self.texts = {row.name: row.terms for row in connection.execute(select(sites))}
        self._read: dict[str, Terms] = {}

    def __getitem__(self, name: str) -> Terms:
        if name not in self._read:
            own = documents.load(Terms, self.texts.get(name, "{}"))
            self._read[name] = own.over(self[""]) if name else own
        return self._read[name]


def replace_all(connection: Connection, terms: Mapping[str, Terms]) -> set[str]:
    """Store these sites' terms in place of all others. Returns the names whose terms changed."""
    old = TermsBySite(connection).texts
    new = {name: documents.dump(each) for name, each in terms.items()}
    changed = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
    connection.execute(delete(sites).where(sites.c.name.in_(changed - new.keys())))
    if rows := [{"name": name, "terms": new[name]} for name in sorted(changed & new.keys())]:
        upsert(connection, sites, rows)
    return changed
