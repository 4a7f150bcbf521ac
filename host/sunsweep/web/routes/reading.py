"""The routes that only show. For a site's token, nothing of another site exists."""

from typing import Annotated

from fastapi import Depends, FastAPI, Query, Response
from fastapi.responses import HTMLResponse, JSONResponse
from prometheus_client import generate_latest
from pydantic import AwareDatetime

from sunsweep.service import status
from sunsweep.service.service import Service
from sunsweep.service.worklist import overview_page, work_list
from sunsweep.store.tables import overview, refusals, strings
from sunsweep.web import views
from sunsweep.web.metrics import Metrics
from sunsweep.web.monitor import monitor_status, problems_for
from sunsweep.web.routes.requests import ChosenSite, Number, OwnSite, for_the_operator

Limit = Annotated[int, Query(ge=1, le=500)]
Offset = Annotated[int, Query(ge=0, lt=2**31)]


def add_routes(app: FastAPI, service: Service) -> None:
    """Add this file's routes to the application."""
    database, now = service.database, service.clock.now

    @app.get("/api/monitor")
    def monitor(site: OwnSite) -> Response:
        return JSONResponse(monitor_status(service, site))

    @app.get("/api/strings")
    def all_strings(site: ChosenSite) -> Response:
        with database.reading() as connection:
            return JSONResponse({"strings": status.statuses_of_site(connection, site, now())})

    @app.get("/api/overview")
    def worst_strings(
        site: ChosenSite,
        own: OwnSite,
        search: Annotated[str, Query(max_length=120)] = "",
        limit: Limit = 60,
        offset: Offset = 0,
    ) -> Response:
        page, search = range(offset, offset + limit), search.replace("\0", "")
        with database.reading() as connection:
            sites = [own] if own else list(filter(None, overview.site_names(connection)))
            found = overview_page(connection, site, search, page, now())
        return JSONResponse(found | {"sites": sites})

    @app.get("/api/worklist")
    def work(site: ChosenSite, limit: Limit = 100, offset: Offset = 0) -> Response:
        with database.reading() as connection:
            return JSONResponse(work_list(connection, site, range(offset, offset + limit)))

    @app.get("/api/strings/{string}")
    def one_string(string: str, site: OwnSite) -> Response:
        with database.reading() as connection:
            row = strings.find(connection, string, site)
            return JSONResponse(views.string_detail(connection, row, now()))

    @app.get("/api/strings/{string}/sweeps")
    def sweeps(
        string: str, site: OwnSite, limit: Limit = 50, before: AwareDatetime | None = None
    ) -> Response:
        with database.reading() as connection:
            row = strings.find(connection, string, site)
            end = before.timestamp() if before else None
            return JSONResponse({"sweeps": views.sweep_list(connection, row, limit, end)})

    @app.get("/api/strings/{string}/telling-sweep")
    def clearest_sweep(string: str, site: OwnSite, before: AwareDatetime | None = None) -> Response:
        with database.reading() as connection:
            row = strings.find(connection, string, site)
            end = before.timestamp() if before else None
            return JSONResponse({"id": views.clearest_sweep(connection, row, end)})

    @app.get("/api/strings/{string}/sweeps/{sweep}")
    def one_sweep(string: str, sweep: Number, site: OwnSite) -> Response:
        with database.reading() as connection:
            row = strings.find(connection, string, site)
            return JSONResponse(views.sweep_detail(connection, row, sweep))

    @app.get("/api/tracers")
    def tracers(site: ChosenSite) -> Response:
        with database.reading() as connection:
            return JSONResponse({"tracers": status.tracers_of_site(connection, site)})

    @app.get("/api/refusals", name="refusals", dependencies=[Depends(for_the_operator)])
    def refused() -> Response:
        with database.reading() as connection:
            latest = status.latest_refusals(connection)
            return JSONResponse({"counts": refusals.counts(connection), "latest": latest})

    @app.get("/report")
    def report(site: ChosenSite, own: OwnSite, string: str | None = None) -> Response:
        from sunsweep.web.report import render_report

        with database.reading() as connection:
            problems = problems_for(service, own)
            return HTMLResponse(render_report(connection, string, now(), problems, site))

    @app.get("/worklist")
    def printable_work(site: ChosenSite, own: OwnSite) -> Response:
        from sunsweep.web.report import render_work_list

        with database.reading() as connection:
            problems = problems_for(service, own)
            return HTMLResponse(render_work_list(connection, site, now(), problems))

    @app.get("/metrics")
    def metrics(site: OwnSite) -> Response:
        text = generate_latest(Metrics(service, site))
        return Response(text, media_type="text/plain; version=0.0.4")
