"""What tracers say of themselves, and the messages that were refused."""

import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, func, select, update

from sunsweep.store.database import insert, upsert
from sunsweep.store.schema import counters, refusals, strings, tracers

KEPT_REFUSALS = 100
OFFLINE_S = 900.0  # three statuses missed
_KEPT_BYTES = 2400


@dataclass(frozen=True)
class Refusal:
    """`kind` is one of a few words to count by."""

    time: float
    source: str
    kind: str
    reason: str
    payload: bytes = b""


@dataclass(frozen=True)
class Report:
    """A tracer's status as JSON, and how far its clock is ahead, if that is known to be wrong."""

    boot: int
    status: str
    clock_error_s: float | None


def expect(connection: Connection, names: Collection[str]) -> None:
    """Tracers that should connect, so that it shows if they never do."""
    statement = insert(connection, tracers).on_conflict_do_update(
        index_elements=["name"], set_={"retired": False}
    )
    if names:
        rows = [{"name": name, "heard": 0.0, "online": False} for name in sorted(names)]
        connection.execute(statement, rows)
    used = select(strings.c.tracer).where(strings.c.tracer.is_not(None))
    unused = (tracers.c.heard == 0) & tracers.c.name.not_in(used)
    connection.execute(update(tracers).where(unused).values(retired=True, published=False))


def retire(connection: Connection, name: str) -> bool:
    """False if there is no such tracer. It comes back if it is heard again."""
    this = (tracers.c.name == name) & ~tracers.c.retired
    changed = update(tracers).where(this).values(retired=True, published=False)
    return bool(connection.execute(changed).rowcount)


def capacitors(connection: Connection, names: Collection[str]) -> dict[str, float]:
    """Return the capacitor (F) of each of those tracers that has told it."""
    known = select(*tracers.c["name", "status"]).where(tracers.c.name.in_(names))
    told = {row.name: json.loads(row.status or "{}") for row in connection.execute(known)}
    return {name: s["capacitor_uf"] / 1e6 for name, s in told.items() if s.get("capacitor_uf")}


def note_status(connection: Connection, reports: Mapping[str, Report], now: float) -> None:
    if not reports:
        return
    known = connection.execute(select(tracers).where(tracers.c.name.in_(reports)))
    before, rows = {row.name: row for row in known}, []
    for name, report in sorted(reports.items()):
        old = before.get(name)
        lost_before = _lost(old.status) if old and old.boot == report.boot else 0
        lost_at = now if _lost(report.status) > lost_before else old and old.lost_at
        state = {"heard": now, "online": True, "published": False, "retired": False}
        rows.append({"name": name, "lost_at": lost_at, **state, **vars(report)})
    upsert(connection, tracers, rows)


def _lost(status: str) -> int:
    counts = json.loads(status)
    return int(counts["dropped"] + counts["corrupt"])


def note_online(connection: Connection, online: Mapping[str, bool]) -> None:
    for name in sorted(online):
        changed = (tracers.c.name == name) & (tracers.c.online != online[name])
        connection.execute(
            update(tracers).where(changed).values(online=online[name], published=False)
        )


def note_offline(connection: Connection, unheard_since: float) -> None:
    """No last will comes from a serial port, or from a broker that died."""
    gone = tracers.c.online & (tracers.c.heard < unheard_since)
    connection.execute(update(tracers).where(gone).values(online=False, published=False))


def note_refusals(connection: Connection, latest: Sequence[Refusal], counts: Counter[str]) -> None:
    statement = insert(connection, counters)
    added: dict[str, Any] = {"value": counters.c.value + statement.excluded.value}
    connection.execute(
        statement.on_conflict_do_update(index_elements=["name"], set_=added),
        [{"name": kind, "value": counts[kind]} for kind in sorted(counts)],
    )
    rows = [
        {
            "time": r.time,
            "source": _printable(r.source),
            "reason": _printable(r.reason),
            "payload": r.payload[:_KEPT_BYTES],
        }
        for r in latest
    ]
    connection.execute(refusals.insert(), rows)
    newest = connection.scalar(select(func.max(refusals.c.id))) or 0
    connection.execute(delete(refusals).where(refusals.c.id <= newest - KEPT_REFUSALS))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:200])
