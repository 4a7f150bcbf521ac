"""Who this database is, and which databases have said that a tracer is theirs."""

import hashlib
import socket
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from sqlalchemy import Connection, delete, literal, select, text, update

from sunsweep.store.database import Database, insert, upsert
from sunsweep.store.schema import claims, identity, strings, tracers


@dataclass(frozen=True)
class Identity:
    """A copy or a restored backup has the same `lineage`, but a later `place` of its own."""

    lineage: str
    place: str
    placed: float
    label: str


@dataclass(frozen=True)
class Claim:
    """One database's claim to a tracer.

    `taken` is when its owner took the tracer over by command, or 0.
    """

    tracer: str
    lineage: str
    label: str
    since: float
    taken: float

    @property
    def rank(self) -> tuple[float, float, str]:
        """The lowest holds: the latest to take over, or else the one that had it first."""
        return (-self.taken, self.since, self.lineage)


def identify(database: Database) -> Identity:
    """Return who this database is, and where it lies."""
    with database.writing() as connection:
        if database.is_sqlite:
            path, host = Path(database.name).resolve(), socket.gethostname()
            where, label = f"{host}:{path}", f"{path.name} on {host}"
        else:
            own = "SELECT oid, datname FROM pg_database WHERE datname = current_database()"
            number, name = connection.execute(text(own)).one()
            where, label = f"{number}/{name}", f"{name} in PostgreSQL"
        place = hashlib.sha256(where.encode(errors="replace")).hexdigest()[:16]
        # A copy is later than its original, whatever the clock says.
        placed = max(time.time(), connection.execute(select(identity.c.placed)).scalar_one() + 1)
        moved = update(identity).where(identity.c.place != place)
        connection.execute(moved.values(place=place, placed=placed))
        row = connection.execute(select(identity)).one()
    return Identity(row.lineage, row.place, row.placed, label[:100])


def all_claims(connection: Connection) -> list[Claim]:
    """Return every stored claim."""
    return [Claim(*row) for row in connection.execute(select(claims))]


def note(connection: Connection, claim: Claim) -> None:
    """Store a claim."""
    upsert(connection, claims, [asdict(claim)])


def drop(connection: Connection, tracer: str, lineage: str) -> None:
    """Delete one database's claim to a tracer."""
    connection.execute(delete(claims).where(claims.c.tracer == tracer, claims.c.lineage == lineage))


def take_over(connection: Connection, tracer: str, now: float) -> None:
    """Claim a tracer for this database, above every other claim."""
    lineage = connection.execute(select(identity.c.lineage)).scalar_one()
    others = connection.scalars(select(claims.c.taken).where(claims.c.tracer == tracer))
    note(connection, Claim(tracer, lineage, "", now, max([now, *(then + 1 for then in others)])))


def follow_strings(connection: Connection, lineage: str, waiting_too: bool, now: float) -> None:
    """Claim each tracer that has a string here, and give up those that have none any more."""
    ours = claims.c.lineage == lineage
    used = select(strings.c.tracer).where(strings.c.tracer.is_not(None))
    if not waiting_too:
        used = used.where(strings.c.origin != "waiting")
    new = used.where(strings.c.tracer.not_in(select(claims.c.tracer).where(ours))).distinct()
    new = new.add_columns(*map(literal, (lineage, "", now, 0.0))).order_by(strings.c.tracer)
    statement = insert(connection, claims).from_select(list(claims.c), new)
    connection.execute(statement.on_conflict_do_nothing())
    retired = claims.c.tracer.in_(select(tracers.c.name).where(tracers.c.retired))
    unused = claims.c.tracer.not_in(used) & ((claims.c.taken == 0) | retired)
    connection.execute(delete(claims).where(ours, unused))
