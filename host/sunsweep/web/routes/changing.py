"""The routes that act on a string, an alert or a tracer."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from fastapi import FastAPI, HTTPException, Path, Query

from ivcore import wire
from sunsweep.config.site_file import check_name
from sunsweep.config.toml_file import build
from sunsweep.errors import InputError, Unavailable
from sunsweep.service.judging.baselines import Reason, start_baseline
from sunsweep.service.service import Service
from sunsweep.service.setup.site_keeper import SiteKeeper
from sunsweep.service.strings import assignments
from sunsweep.service.strings.site_file_sync import in_use, keep_in_step
from sunsweep.store.tables import strings
from sunsweep.store.tables.health import alerts
from sunsweep.web.routes.requests import JsonBody, Number, refusing

TracerName = Annotated[str, Path(pattern=r"^[A-Za-z0-9_-]{1,32}$")]
SealedRequest = Annotated[str, Query(pattern=r"^([0-9a-f]{32}){3,25}$")]
MOST_NOTE_CHARACTERS = 500


@dataclass(frozen=True)
class _Work:
    reason: Reason
    note: str = ""
    at: str | None = None

    def time(self, now: float) -> float:
        try:
            moment = datetime.fromisoformat(self.at) if self.at else None
            time = moment.timestamp() if moment else now
        except (ValueError, OverflowError):
            raise InputError("at must be a time like 2026-05-01T14:00:00+02:00") from None
        if (moment and not moment.tzinfo) or not 0 < time <= now:
            raise InputError("the time of the work must lie in the past, and have its offset")
        return time

    def __post_init__(self) -> None:
        if len(self.note) > MOST_NOTE_CHARACTERS or "\0" in self.note:
            raise InputError(f"a note is text of at most {MOST_NOTE_CHARACTERS} characters")


@dataclass(frozen=True)
class _Name:
    name: str


def add_routes(app: FastAPI, service: Service, keeper: SiteKeeper | None) -> None:
    """Add this file's routes to the application."""
    database, now = service.database, service.clock.now
    site_file = keeper.path if keeper else None

    def editing() -> AbstractContextManager[None]:
        return keeper.editing() if keeper else nullcontext()

    @app.post("/api/strings/{string}/sweep", status_code=202)
    def sweep_now(string: str) -> dict[str, str]:
        with database.reading() as connection:
            strings.find(connection, string)
        with refusing(409):
            service.links.commands.send(string, wire.SWEEP_NOW)
        return {"detail": "asked the tracer to sweep"}

    @app.post("/api/strings/{string}/baseline", status_code=204)
    def record_work(string: str, body: JsonBody) -> None:
        with database.writing() as connection:
            row = in_use(connection, string)
            with refusing():
                work = build(_Work, body)
                start_baseline(connection, row.id, work.time(now()), work.reason, work.note)

    @app.post("/api/strings/{string}/rename")
    def rename(string: str, body: JsonBody) -> dict[str, str]:
        with editing(), database.writing() as connection:
            row = in_use(connection, string)
            with refusing():
                check_name(name := build(_Name, body).name)
                assignments.rename(connection, row, name)
                keep_in_step(site_file, [(row, {"name": name})])
            return {"id": strings.find(connection, name).slug}

    @app.post("/api/strings/{string}/retire", status_code=204)
    def retire(string: str) -> None:
        with editing(), database.writing() as connection:
            row = in_use(connection, string)
            with refusing():
                assignments.retire(connection, row, now())
                keep_in_step(site_file, [(row, None)])

    @app.post("/api/alerts/{alert}/acknowledge", status_code=204)
    def acknowledge(alert: Number) -> None:
        with database.writing() as connection:
            if not alerts.acknowledge(connection, alert, now()):
                raise InputError(f"there is no alert {alert}")

    @app.post("/api/tracers/{tracer}/update")
    def relay(tracer: TracerName, request: SealedRequest) -> dict[str, str]:
        try:
            return {"answer": service.links.relay.pass_on(tracer, bytes.fromhex(request)).hex()}
        except Unavailable as error:
            raise HTTPException(429, str(error)) from None
