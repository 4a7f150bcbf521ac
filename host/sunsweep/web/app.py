"""The web application: what stands before the routes, and how errors are answered."""

from html import escape

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from sunsweep.errors import InputError
from sunsweep.service.service import Service
from sunsweep.service.setup.site_keeper import SiteKeeper
from sunsweep.store import DatabaseError
from sunsweep.web.guard import KEY_HEADER, STATIC, Guard, viewer_of, wants_a_page
from sunsweep.web.path_prefix import PREFIX, Front
from sunsweep.web.request_queue import Turns
from sunsweep.web.routes import changing, reading, setting_up, uploading

_SESSION_S = 90 * 86_400
_ERROR_PAGE = (
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>sunsweep</title>'
    '<h1>No report</h1><p>{}.</p><a href="./">Back to the overview</a></html>'
)


def create_app(
    service: Service, keeper: SiteKeeper | None = None, ingress: str | None = None
) -> FastAPI:
    """Return the page and the API of docs/http.md. Without a `keeper`, nothing can be set up."""
    app = FastAPI(title="sunsweep", docs_url=None, redoc_url=None)
    guard = Guard(lambda: service.site, ingress)
    app.add_middleware(Turns)
    app.add_middleware(guard.around)
    app.add_middleware(Front, base_path=lambda: service.site.web.base_path)
    app.mount("/static", StaticFiles(directory=STATIC))

    def refuse(request: Request, detail: str, code: int) -> Response:
        if wants_a_page(request):
            return HTMLResponse(_ERROR_PAGE.format(escape(detail[0].upper() + detail[1:])), code)
        return JSONResponse({"detail": detail}, code)

    @app.exception_handler(InputError)
    def not_found(request: Request, error: InputError) -> Response:
        return refuse(request, str(error), 404)

    @app.exception_handler(DatabaseError)
    def unavailable(request: Request, _: DatabaseError) -> Response:
        return refuse(request, "the database is not available", 503)

    @app.get("/", include_in_schema=False)
    def dashboard() -> Response:
        return FileResponse(STATIC / "index.html")

    @app.get("/healthz")
    async def health() -> Response:
        """Say whether the monitor is blind.

        It needs no token, and so names only the kinds of problems. It waits for no thread.
        """
        kinds = sorted({p.kind for p in service.problems.current() if p.blinds})
        answer = {"status": "blind" if kinds else "ok", "problems": kinds}
        return JSONResponse(answer, 503 if kinds else 200)

    @app.post("/api/session", status_code=204)
    def log_in(request: Request, response: Response) -> None:
        viewer, path = viewer_of(request), request.scope.get(PREFIX, "/")
        for name in guard.keys.in_cookies(request).keys() - {viewer.cookie}:
            response.delete_cookie(name, path)
        response.set_cookie(
            viewer.cookie,
            viewer.session,
            _SESSION_S,
            path=path,
            secure=request.url.scheme == "https",
            httponly=True,
            samesite="strict",
        )
        if KEY_HEADER in request.headers:
            response.headers[KEY_HEADER] = viewer.session

    @app.get("/api/session")
    async def session(request: Request) -> Response:
        """Say what this viewer may do."""
        site = viewer_of(request).site
        rights = {"may_change": site is None, "may_set_up": site is None and keeper is not None}
        return JSONResponse({"site": site} | rights)

    reading.add_routes(app, service)
    changing.add_routes(app, service, keeper)
    uploading.add_routes(app, service)
    setting_up.add_routes(app, service, keeper)
    return app
