"""Which strings there are."""

import hashlib
import re
import secrets
from collections.abc import Collection, Sequence

from sqlalchemy import Connection, func, select, update

from sunsweep.curves.curves import Place
from sunsweep.errors import InputError
from sunsweep.health.subject import Profile
from sunsweep.store import Row, documents
from sunsweep.store.database import insert
from sunsweep.store.schema import alerts, baselines, operating_points, strings, sweeps, tracers


def slug_of(name: str) -> str:
    """Return a unique form of the name that can stand in a topic, an address or an entity id."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:40]
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def find(connection: Connection, name: str, site: str | None = None) -> Row:
    """Return the string of that name or slug. With a `site`, no other site's exists."""
    name, there = name.replace("\0", ""), [] if site is None else [strings.c.site == site]
    same = (strings.c.name == name) | (strings.c.slug == name)
    if (row := connection.execute(select(strings).where(same, *there)).first()) is None:
        first = select(strings.c.name).where(*there).order_by(strings.c.name).limit(10)
        known = ", ".join(connection.scalars(first))
        raise InputError(f"there is no string {name!r}; the database has: {known or 'none'}")
    return row


def places(connection: Connection) -> dict[str, Place]:
    """Return the place of each string that has one, by its name."""
    placed = (strings.c.site != "") | (strings.c.inverter != "")
    rows = connection.execute(select(*strings.c["name", "site", "inverter"]).where(placed))
    return {row.name: Place(row.site, row.inverter) for row in rows}


def reprice(connection: Connection, site_names: Collection[str] | None) -> None:
    """Have the last day judged again for those sites' strings that have alerts, or for all."""
    troubled = strings.c.id.in_(select(alerts.c.string_id).where(alerts.c.cleared.is_(None)))
    there = [] if site_names is None else [strings.c.site.in_(site_names)]
    again = {"unjudged_from": func.coalesce(strings.c.unjudged_from, strings.c.last_time), "due": 0}
    wanted = update(strings).where(troubled, strings.c.last_time.is_not(None), *there)
    connection.execute(wanted.values(again | {"arrivals": strings.c.arrivals + 1}))


def named(connection: Connection, name: str) -> Row | None:
    """Return the string of that name, if there is one."""
    return connection.execute(select(strings).where(strings.c.name == name)).first()


def names(connection: Connection) -> list[str]:
    """Return the names of all strings."""
    return list(connection.scalars(select(strings.c.name)))


def profile_of(row: Row) -> Profile:
    """Return a stored string's module, wiring, location and warranty."""
    return documents.load(Profile, row.profile)


def rejudge(connection: Connection, string_id: int, **changes: object) -> None:
    """Change a string, and have its whole history judged again."""
    lasts = (
        connection.scalar(select(func.max(table.c.time)).where(table.c.string_id == string_id))
        for table in (sweeps, operating_points)
    )
    last_time = max((time for time in lasts if time is not None), default=None)
    due = {"unjudged_from": 0.0, "due": 0.0, "last_time": last_time, "published": False}
    counted = {name: strings.c[name] + 1 for name in ("arrivals", "revision")}
    this = update(strings).where(strings.c.id == string_id)
    connection.execute(this.values({**due, **counted, **changes}))


def ensure(connection: Connection, name: str, origin: str, profile: Profile | None) -> Row:
    """Return the string of that name, made if need be. A profile replaces the stored one."""
    text = documents.dump(profile or Profile())
    uid = slug_of(name)
    if connection.scalar(select(strings.c.id).where(strings.c.uid == uid)):
        uid += "-" + secrets.token_hex(3)  # an earlier string of this name has it
    new = {
        "name": name,
        "slug": slug_of(name),
        "uid": uid,
        "origin": origin,
        "profile": text,
        "neighbours": "alone:" + uid,
    }
    start = {"revision": 0, "arrivals": 0, "leased_until": 0.0, "published": False}
    connection.execute(insert(connection, strings).values(new | start).on_conflict_do_nothing())
    row = connection.execute(select(strings).where(strings.c.name == name)).one()
    first = {"string_id": row.id, "start": 0.0, "reason": "commissioning", "note": ""}
    connection.execute(insert(connection, baselines).values(first).on_conflict_do_nothing())
    if profile and profile_of(row) != profile:
        rejudge(connection, row.id, profile=text)
    return row


def has_observations(connection: Connection, string_id: int) -> bool:
    """Return whether the string has any sweep or operating point."""
    asked = (
        select(table.c.string_id).where(table.c.string_id == string_id).limit(1)
        for table in (sweeps, operating_points)
    )
    return any(connection.scalar(each) is not None for each in asked)


def change(connection: Connection, string_id: int, **changes: object) -> None:
    """Change a string's columns."""
    connection.execute(update(strings).where(strings.c.id == string_id).values(changes))


def every(connection: Connection, locked: bool = False) -> Sequence[Row]:
    """Return all strings in order of id. `locked` ones stay unchanged until the commit."""
    wanted = select(strings).order_by(strings.c.id)
    return connection.execute(wanted.with_for_update() if locked else wanted).all()


def by_ids(connection: Connection, ids: Collection[int], *columns: str) -> Sequence[Row]:
    """Return those columns of these strings."""
    return connection.execute(select(*strings.c[columns]).where(strings.c.id.in_(ids))).all()


def of_tracers(
    connection: Connection, tracer_names: Collection[str], also: Collection[int], *columns: str
) -> Sequence[Row]:
    """Return the strings on those tracers, and `also` those with these ids."""
    wanted = strings.c.tracer.in_(tracer_names) | strings.c.id.in_(also)
    return connection.execute(select(*strings.c[columns]).where(wanted)).all()


def on_tracer(connection: Connection, tracer: str) -> Sequence[Row]:
    """Return the strings that are on a tracer."""
    return connection.execute(select(strings).where(strings.c.tracer == tracer)).all()


def holder(connection: Connection, tracer: str, channel: int) -> Row | None:
    """Return the string that is on that channel now."""
    here = (strings.c.tracer == tracer) & (strings.c.channel == channel)
    return connection.execute(select(strings).where(here)).first()


def namesake(connection: Connection, name: str, but: int) -> Row | None:
    """Return another string that has this name or its slug."""
    same = (strings.c.name == name) | (strings.c.slug == slug_of(name))
    return connection.execute(select(strings).where(same, strings.c.id != but)).first()


def count_of_origin(connection: Connection, origin: str) -> int:
    """Return how many strings have that origin."""
    return connection.scalar(select(func.count()).where(strings.c.origin == origin)) or 0


def in_group(connection: Connection, group: str, locked: bool = False) -> Sequence[Row]:
    """Return a group of neighbours in order of id."""
    wanted = select(strings).where(strings.c.neighbours == group).order_by(strings.c.id)
    return connection.execute(wanted.with_for_update(key_share=True) if locked else wanted).all()


def slugs_among(connection: Connection, slugs: Collection[str]) -> set[str]:
    """Return those of these slugs that a string has."""
    return set(connection.scalars(select(strings.c.slug).where(strings.c.slug.in_(slugs))))


def with_tracers(
    connection: Connection,
    own: tuple[str, ...],
    of_tracer: tuple[str, ...],
    ids: Collection[int] | None = None,
) -> Sequence[Row]:
    """Return some columns of those strings, or of all, beside some of each one's tracer."""
    wanted = select(*strings.c[own], *tracers.c[of_tracer])
    wanted = wanted.outerjoin(tracers, tracers.c.name == strings.c.tracer)
    return connection.execute(wanted if ids is None else wanted.where(strings.c.id.in_(ids))).all()
