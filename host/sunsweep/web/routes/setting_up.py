"""The routes by which the page reads, tries and changes the site file."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query

from sunsweep.config import cec, supervisor
from sunsweep.config.site import Site
from sunsweep.config.site_edit import site_in
from sunsweep.config.site_form import MOST_STRINGS, form_of, with_form
from sunsweep.errors import InputError, Unavailable
from sunsweep.service.service import Service
from sunsweep.service.setup.site_keeper import SiteKeeper
from sunsweep.store.tables import strings
from sunsweep.web.routes.requests import JsonBody, for_the_operator, refusing

MOST_MODULES = 20
_NO_FILE = "this service has no site file to change; start it with --site"


def add_routes(app: FastAPI, service: Service, keeper: SiteKeeper | None) -> None:
    """Add this file's routes to the application."""
    router, busy = APIRouter(dependencies=[Depends(for_the_operator)]), threading.Semaphore(4)

    @contextmanager
    def site_file() -> Iterator[SiteKeeper]:
        if keeper is None:
            raise HTTPException(409, _NO_FILE)
        if not busy.acquire(blocking=False):
            raise HTTPException(429, "the set-up is busy; try again in a moment")
        try:
            with refusing():
                yield keeper
        except Unavailable as error:
            raise HTTPException(422, str(error)) from None
        finally:
            busy.release()

    def draft(file: SiteKeeper, form: object) -> Site:
        site = file.adjust(site_in(with_form(file.text()[0], form), file.path))
        own_port = site.broker.port or service.address.port
        return replace(site, broker=replace(site.broker, port=own_port))

    @router.get("/api/setup")
    def form() -> dict[str, Any]:
        from sunsweep.service.setup.supervisor import home

        with site_file() as file:
            text, version = file.text()
            found = {"site": form_of(text), "version": version, "file": file.path.name}
        # Once a site file exists, a tracer's string is watched only if the file lists it.
        with service.database.reading() as connection:
            unlisted = [
                {"name": row.name, "tracer": row.tracer, "channel": row.channel + 1}
                for row in strings.every(connection)
                if row.tracer and row.origin in ("auto", "waiting")
            ]
        suggested = home() | {"strings": unlisted[:MOST_STRINGS]}
        return found | {"add_on": bool(supervisor.address()), "suggested": suggested}

    @router.post("/api/setup", status_code=204)
    def save(body: JsonBody) -> None:
        with site_file() as file:
            file.save(lambda text: with_form(text, body.get("site")), body.get("version"))

    @router.post("/api/setup/test")
    def try_out(body: JsonBody) -> dict[str, Any]:
        """Read each source of the form once. Nothing is saved."""
        from sunsweep.service.sources.trial_reading import try_sources

        with site_file() as file:
            tried = list(try_sources(draft(file, body.get("site"))))
        return {"tests": [dict(zip(("outcome", "seen", "remedy"), t, strict=True)) for t in tried]}

    @router.post("/api/setup/sensors")
    def sensors(body: JsonBody) -> dict[str, Any]:
        """List the sensors of the Home Assistant that the form's `source` names."""
        from sunsweep.sources.home_assistant import HomeAssistant
        from sunsweep.sources.source import SourceError

        with site_file() as file:
            settings = draft(file, body.get("site")).sources.get(str(body.get("source")))
            if settings is None or settings.kind != "home_assistant":
                raise InputError("source must name one of the kind home_assistant")
            try:
                with closing(HomeAssistant(settings, {})) as home_assistant:
                    return {"sensors": home_assistant.sensors()}
            except SourceError as error:
                raise InputError(str(error)) from None

    @router.get("/api/modules")
    def modules(search: Annotated[str, Query(max_length=100)]) -> dict[str, Any]:
        """Search the CEC list."""
        names = cec.search_cec(search)
        found = [
            {"cec": name, "watts": cec.module_from_cec(name).pmp} for name in names[:MOST_MODULES]
        ]
        return {"modules": found, "total": len(names)}

    app.include_router(router)
