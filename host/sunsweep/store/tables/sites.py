"""The sites' terms."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, delete, select

from sunsweep.health.work.terms import Terms
from sunsweep.store import documents
from sunsweep.store.database import upsert
from sunsweep.store.schema import sites

_MOST_NAMED = 1000  # past that, reading every row is as quick


def terms_of(connection: Connection, names: Collection[str]) -> dict[str, Terms]:
    """Return the stored terms of those sites.

    What a site lacks comes from the unnamed site, whose name is empty. The customer never does.
    """
    wanted = select(sites)
    if len(names) <= _MOST_NAMED:
        wanted = wanted.where(sites.c.name.in_({"", *names}))
    stored = {row.name: documents.load(Terms, row.terms) for row in connection.execute(wanted)}
    unnamed = stored.get("", Terms())
    return {name: stored.get(name, Terms()).over(unnamed) if name else unnamed for name in names}


def replace_all(connection: Connection, terms: Mapping[str, Terms]) -> set[str]:
    """Store these sites' terms in place of all others. Returns the names whose terms changed."""
    old = {row.name: row.terms for row in connection.execute(select(sites))}
    new = {name: documents.dump(each) for name, each in terms.items()}
    changed = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
    connection.execute(delete(sites).where(sites.c.name.in_(changed - new.keys())))
    if rows := [{"name": name, "terms": new[name]} for name in sorted(changed & new.keys())]:
        upsert(connection, sites, rows)
    return changed
