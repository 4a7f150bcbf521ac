"""Which strings there are, and which tracer's channel is which."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, func, select, update

from sunsweep.config.site import Site, SiteString
from sunsweep.errors import InputError
from sunsweep.health.subject import Profile
from sunsweep.store import documents
from sunsweep.store.database import insert
from sunsweep.store.schema import alerts, baselines, darkness, days, k_phox, strings, sweeps

NEIGHBOURS = 8  # strings are compared in groups of at most this many
MOST_WAITING = 1000
_PLACEHOLDERS = ("auto", "waiting")


def slug_of(name: str) -> str:
    """The name as it can stand in a topic, an address or an entity id; unique for each name."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:40]
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def find(connection: Connection, name: str) -> Row[Any]:
    """By name or slug."""
    name = name.replace("\0", "")
    row = connection.execute(
        select(strings).where((strings.c.name == name) | (strings.c.slug == name))
    ).first()
    if row is None:
        known = ", ".join(
            connection.scalars(select(strings.c.name).order_by(strings.c.name).limit(10))
        )
        raise InputError(f"there is no string {name!r}; the database has: {known or 'none'}")
    return row


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(strings.c.name)))


def profile_of(row: Row[Any]) -> Profile:
    return documents.load(Profile, row.profile)


def rejudge(connection: Connection, string_id: int, **changes: object) -> None:
    """Change a string, and have its whole history judged again."""
    last_time = (
        select(func.max(sweeps.c.time)).where(sweeps.c.string_id == string_id).scalar_subquery()
    )
    connection.execute(
        update(strings)
        .where(strings.c.id == string_id)
        .values(
            unjudged_from=0.0, due=0.0, last_time=last_time, published=False,
            arrivals=strings.c.arrivals + 1, revision=strings.c.revision + 1, **changes,
        )
    )  # fmt: skip


def ensure(connection: Connection, name: str, origin: str, profile: Profile | None) -> Row[Any]:
    """The string of that name, made if need be. A profile replaces the stored one."""
    text = documents.dump(profile or Profile())
    new = {
        "name": name,
        "slug": slug_of(name),
        "origin": origin,
        "profile": text,
        "neighbours": "alone:" + name,
    }
    start = {"revision": 0, "arrivals": 0, "leased_until": 0.0, "published": False}
    connection.execute(insert(connection, strings).values(new | start).on_conflict_do_nothing())
    row = connection.execute(select(strings).where(strings.c.name == name)).one()
    first = {"string_id": row.id, "start": 0.0, "reason": "commissioning", "note": ""}
    connection.execute(insert(connection, baselines).values(first).on_conflict_do_nothing())
    if profile and profile_of(row) != profile:
        rejudge(connection, row.id, profile=text)
    return row


def adopt(connection: Connection, tracer: str, channel: int, site: Site) -> bool:
    """Give an unknown channel a string; where there is a site file, one waiting to be assigned."""
    waiting = bool(site.strings) or bool(
        connection.scalar(select(strings.c.id).where(strings.c.origin == "site").limit(1))
    )
    if (
        waiting
        and (connection.scalar(select(func.count()).where(strings.c.origin == "waiting")) or 0)
        >= MOST_WAITING
    ):
        return False
    for name in (
        tracer if channel == 0 else f"{tracer}.{channel + 1}",
        f"{tracer} (channel {channel + 1})",
    ):
        taken = connection.execute(select(strings).where(strings.c.name == name)).first()
        if taken and (taken.tracer, taken.channel) == (
            tracer,
            channel,
        ):  # another worker was faster
            return True
        if taken is None or (taken.tracer is None and not waiting):
            origin = "waiting" if waiting else "auto"
            row = ensure(connection, name, origin, None if waiting else site.default)
            rejudge(
                connection,
                row.id,
                origin=origin,
                tracer=tracer,
                channel=channel,
                neighbours="tracer:" + tracer,
            )
            return True
    return False


def apply_site(connection: Connection, site: Site, prune: bool) -> None:
    """Make the database say what the site says. With `prune`, strings it no longer has go."""
    rows = connection.execute(select(strings).order_by(strings.c.id).with_for_update()).all()
    by_name = {row.name: row for row in rows}
    wanted = {string.name: string for string in site.strings}
    owners = {(s.tracer, s.channel): s.name for s in site.strings if s.tracer}
    inherited = {}
    for row in rows:
        owner = owners.get((row.tracer, row.channel))
        if row.name not in wanted and row.origin == "site" and prune:
            rejudge(
                connection,
                row.id,
                origin="removed",
                tracer=None,
                channel=None,
                neighbours="alone:" + row.name,
            )
        elif owner not in (None, row.name):
            rejudge(connection, row.id, tracer=None, channel=None)
            if row.origin in _PLACEHOLDERS and row.name not in wanted:
                inherited[owner] = row.id
        elif row.origin == "auto" and site.default and not site.strings:
            ensure(connection, row.name, "auto", site.default)
    groups = _groups(site.strings)
    for string in site.strings:
        if string.name in by_name and profile_of(by_name[string.name]) == string.profile:
            row = by_name[string.name]
        else:
            row = ensure(connection, string.name, "site", string.profile)
        place: dict[str, object] = {
            "origin": "site",
            "tracer": string.tracer,
            "channel": string.channel if string.tracer else None,
        }
        if string.name in groups:
            place["neighbours"] = groups[string.name]
        if string.name in inherited:
            _inherit(connection, inherited[string.name], row.id)
        if string.name in inherited or any(
            getattr(row, key) != value for key, value in place.items()
        ):
            rejudge(connection, row.id, **place)


def make_neighbours(connection: Connection, names: Sequence[str]) -> None:
    """Join strings that were imported together, and have no neighbours yet."""
    rows = [find(connection, name) for name in sorted(names)]
    alone = [row for row in rows if row.neighbours.startswith("alone:")]
    joined = next((row.neighbours for row in rows if row.neighbours.startswith("import:")), None)
    members = connection.scalar(select(func.count()).where(strings.c.neighbours == joined)) or 0
    for part in _parts([row.name for row in alone]) if len(rows) > 1 else ():
        group = joined if joined and members + len(alone) <= NEIGHBOURS else "import:" + part[0]
        for name in part:
            rejudge(connection, find(connection, name).id, neighbours=group)


def _groups(site_strings: Sequence[SiteString]) -> dict[str, str]:
    members = defaultdict(list)
    for string in site_strings:
        if string.neighbours is not None:
            members["site:" + (string.neighbours or "\n" + string.name)].append(string.name)
        elif string.tracer:
            members["tracer:" + string.tracer].append(string.name)
    return {
        name: f"{label}:{number}" if number else label
        for label, names in members.items()
        for number, part in enumerate(_parts(sorted(names)))
        for name in part
    }


def _parts(names: list[str]) -> list[list[str]]:
    count = -(-len(names) // NEIGHBOURS)
    return [names[len(names) * k // count : len(names) * (k + 1) // count] for k in range(count)]


def _inherit(connection: Connection, old: int, new: int) -> None:
    """The sweeps and records of a placeholder go to the string that the site file has named."""
    for table in (sweeps, k_phox):
        connection.execute(update(table).where(table.c.string_id == old).values(string_id=new))
    for row in connection.execute(select(baselines).where(baselines.c.string_id == old)).all():
        moved = insert(connection, baselines).values(row._asdict() | {"string_id": new})
        connection.execute(moved.on_conflict_do_nothing())
    for table in (alerts, darkness, days):
        connection.execute(delete(table).where(table.c.string_id == old))
    rejudge(connection, old, origin="removed", neighbours=f"alone:{old}")
