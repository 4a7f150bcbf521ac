"""Who may use the page and the API."""

import hashlib
import hmac
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from sunsweep.config.site import WebSettings, is_loopback

COOKIE = "sunsweep"
CHANGE_HEADER = "x-sunsweep"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src "
    "'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class Guard:
    def __init__(self, settings: WebSettings) -> None:
        self._token = settings.token

    @property
    def session(self) -> str:
        """The cookie's value: it opens the page, but does not give the token away."""
        return hmac.new((self._token or "").encode(), b"sunsweep page", hashlib.sha256).hexdigest()

    async def __call__(
        self, request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        refusal = self._refusal(request)
        response = (
            JSONResponse({"detail": refusal[1]}, refusal[0])
            if refusal
            else await call_next(request)
        )
        response.headers.update(_HEADERS)
        return response

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        headers, path = request.headers, request.scope["path"]
        # Another site's script could reach a tokenless page under a name of its own.
        if not self._token and not is_loopback(request.url.hostname or ""):
            return 403, "without a token, the page answers to localhost only"
        if request.method not in ("GET", "HEAD"):
            if headers.get("content-length", "0") != "0" or "transfer-encoding" in headers:
                return 413, "requests have no body"
            # A browser adds neither header to a request from another site without asking us first.
            if CHANGE_HEADER not in headers and "authorization" not in headers:
                return 403, "a change needs the header X-Sunsweep: 1"
        if not self._token or path == "/" or path.startswith("/static/"):
            return None
        bearer = _same(headers.get("authorization", ""), "Bearer " + self._token)
        if bearer or _same(request.cookies.get(COOKIE, ""), self.session):
            return None
        return 401, "send the token as Authorization: Bearer TOKEN"


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())
