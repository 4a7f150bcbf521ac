"""What comes before the routes: the path prefix behind a proxy, and HEAD."""

from collections.abc import Callable

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

PREFIX = "sunsweep.prefix"


class Front:
    """A proxy may leave the prefix on or take it off, so both ways work."""

    def __init__(self, app: ASGIApp, base_path: Callable[[], str]) -> None:
        self._app, self._base_path = app, base_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope, path, prefix = dict(scope), scope["path"], self._base_path().rstrip("/")
        if path == prefix:  # the page's links are relative to a folder
            return await RedirectResponse(path + "/")(scope, receive, send)
        if prefix and path.startswith(prefix + "/"):
            scope |= {"path": path.removeprefix(prefix), PREFIX: prefix}
        if scope["method"] == "HEAD":  # the server leaves the body out
            scope["method"] = "GET"
        return await self._app(scope, receive, send)
