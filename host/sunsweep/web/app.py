"""The routes. See docs/http.md."""

import asyncio
from datetime import datetime
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi import Path as InPath
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import generate_latest
from pydantic import AwareDatetime
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from ivcore import wire
from sunsweep.errors import InputError, Unavailable
from sunsweep.service import status
from sunsweep.service.service import Service
from sunsweep.service.sources.posted import MOST_BYTES, store_posted
from sunsweep.store import DatabaseError
from sunsweep.store.tables import alerts, refusals, strings
from sunsweep.web import views
from sunsweep.web.front import PREFIX, Front
from sunsweep.web.guard import COOKIE, KEY_HEADER, OBSERVATIONS, Guard
from sunsweep.web.metrics import Metrics
from sunsweep.web.monitor import monitor_status
from sunsweep.web.turns import Turns

_STATIC = Path(__file__).parent / "static"
_BODY_S = 10.0
StringName = Annotated[str | None, Query(min_length=1, max_length=120)]
Number = Annotated[int, InPath(ge=0, lt=2**63)]
TracerName = Annotated[str, InPath(pattern=r"^[A-Za-z0-9_-]{1,32}$")]
SealedRequest = Annotated[str, Query(pattern=r"^([0-9a-f]{32}){3,25}$")]


async def _body(request: Request) -> bytes:
    too_large = HTTPException(413, f"the body is over the limit of {MOST_BYTES >> 20} MiB")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_S):
            async for part in request.stream():
                body += part
                if len(body) > MOST_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body has not come within {_BODY_S:.0f} s") from None
    return bytes(body)


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="sunsweep", docs_url=None, redoc_url=None)
    guard, database, now = Guard(service.site.web), service.database, service.clock.now
    one_at_a_time = asyncio.Lock()
    app.add_middleware(Turns)
    app.add_middleware(guard.around)
    app.add_middleware(Front, base_path=service.site.web.base_path)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.exception_handler(InputError)
    def not_found(_: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 404)

    @app.exception_handler(DatabaseError)
    def unavailable(_: Request, __: DatabaseError) -> Response:
        return JSONResponse({"detail": "the database is not available"}, 503)

    @app.get("/", include_in_schema=False)
    def dashboard() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.post("/api/session", status_code=204)
    def log_in(request: Request, response: Response) -> None:
        response.set_cookie(
            COOKIE,
            guard.session,
            90 * 86_400,
            path=request.scope.get(PREFIX, "/"),
            secure=request.url.scheme == "https",
            httponly=True,
            samesite="strict",
        )
        if KEY_HEADER in request.headers:
            response.headers[KEY_HEADER] = guard.session

    @app.get("/healthz")
    async def health() -> Response:
        """Needs no token, and so names only the kinds of problems. It waits for no thread."""
        kinds = sorted({p.kind for p in service.problems.current() if p.blinds})
        answer = {"status": "blind" if kinds else "ok", "problems": kinds}
        return JSONResponse(answer, 503 if kinds else 200)

    @app.get("/api/monitor")
    def monitor() -> Response:
        return JSONResponse(monitor_status(service))

    @app.get("/api/strings")
    def all_strings() -> Response:
        with database.reading() as connection:
            return JSONResponse({"strings": status.string_statuses(connection, None, now())})

    @app.get("/api/strings/{string}")
    def one_string(string: str) -> Response:
        with database.reading() as connection:
            return JSONResponse(
                views.string_detail(connection, strings.find(connection, string), now())
            )

    @app.get("/api/strings/{string}/sweeps")
    def sweeps(
        string: str,
        limit: Annotated[int, Query(ge=1, le=500)] = 50,
        before: AwareDatetime | None = None,
    ) -> Response:
        end = before.timestamp() if isinstance(before, datetime) else None
        with database.reading() as connection:
            return JSONResponse(
                {
                    "sweeps": views.sweep_list(
                        connection, strings.find(connection, string), limit, end
                    )
                }
            )

    @app.get("/api/strings/{string}/sweeps/{sweep}")
    def one_sweep(string: str, sweep: Number) -> Response:
        with database.reading() as connection:
            return JSONResponse(
                views.sweep_detail(connection, strings.find(connection, string), sweep)
            )

    @app.post("/api/strings/{string}/sweep", status_code=202)
    def sweep_now(string: str) -> dict[str, str]:
        with database.reading() as connection:
            strings.find(connection, string)
        try:
            service.links.commands.send(string, wire.SWEEP_NOW)
        except InputError as error:
            raise HTTPException(409, str(error)) from None
        return {"detail": "asked the tracer to sweep"}

    @app.post(OBSERVATIONS)
    async def observations(request: Request, string: StringName = None) -> Response:
        """Store curves or operating points, as the text of a file or as JSON."""
        body = await _body(request)
        try:
            async with one_at_a_time:
                found = await run_in_threadpool(
                    store_posted, database, service.site, body, string, now()
                )
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        return JSONResponse(found)

    @app.post("/api/alerts/{alert}/acknowledge", status_code=204)
    def acknowledge(alert: Number) -> None:
        with database.writing() as connection:
            if not alerts.acknowledge(connection, alert, now()):
                raise InputError(f"there is no alert {alert}")

    @app.get("/api/tracers")
    def tracers() -> Response:
        with database.reading() as connection:
            return JSONResponse({"tracers": status.tracer_statuses(connection)})

    @app.post("/api/tracers/{tracer}/update")
    def relay(tracer: TracerName, request: SealedRequest) -> dict[str, str]:
        try:
            return {"answer": service.links.relay.pass_on(tracer, bytes.fromhex(request)).hex()}
        except Unavailable as error:
            raise HTTPException(429, str(error)) from None

    @app.get("/api/refusals", name="refusals")
    def refused() -> Response:
        with database.reading() as connection:
            return JSONResponse(
                {
                    "counts": refusals.counts(connection),
                    "latest": status.latest_refusals(connection),
                }
            )

    @app.get("/report")
    def report(string: str | None = None) -> Response:
        from sunsweep.web.report import render_report

        with database.reading() as connection:
            return HTMLResponse(
                render_report(connection, string, now(), service.problems.current())
            )

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(Metrics(service)), media_type="text/plain; version=0.0.4")

    return app
