"""Who may use the page and the API."""

import hashlib
import hmac
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sunsweep.config.site import WebSettings, is_loopback

COOKIE = "sunsweep"
OBSERVATIONS = "/api/observations"
CHANGE_HEADER = "x-sunsweep"
# The page's way: a proxy may use Authorization itself, and a frame may get no cookie.
KEY_HEADER = "x-sunsweep-key"


class Guard:
    def __init__(self, settings: WebSettings) -> None:
        self._token = settings.token
        framers = " ".join(origin.rstrip("/") for origin in settings.frame_origins) or "'none'"
        self._headers = {
            "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
            f"style-src 'self' 'unsafe-inline'; frame-ancestors {framers}; base-uri 'none'; "
            "form-action 'self'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-cache",
        }

    @property
    def session(self) -> str:
        """The cookie's value: it opens the page, but does not give the token away."""
        return hmac.new((self._token or "").encode(), b"sunsweep page", hashlib.sha256).hexdigest()

    def around(self, app: ASGIApp) -> ASGIApp:
        """Return that application behind this guard."""

        async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
            async def send_with_headers(message: Message) -> None:
                if message["type"] == "http.response.start":
                    MutableHeaders(scope=message).update(self._headers)
                await send(message)

            refusal = self._refusal(Request(scope))
            answer = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else app
            await answer(scope, receive, send_with_headers)

        return guarded

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        headers, path = request.headers, request.scope["path"]
        # Another site's script could reach a tokenless page under a name of its own.
        if not self._token and not is_loopback(request.url.hostname or ""):
            return 403, "without a token, the page answers to localhost only"
        bearer = _is(headers.get("authorization"), self._token and "Bearer " + self._token)
        if request.method not in ("GET", "HEAD"):
            has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
            if has_body and path != OBSERVATIONS:
                return 413, "this request has no body"
            # A browser sends a proxy's login unasked, also for another site, but never our header.
            if CHANGE_HEADER not in headers and not bearer:
                wrong_token = self._token and headers.get("authorization", "").startswith("Bearer ")
                return 401 if wrong_token else 403, "a change needs the token or X-Sunsweep: 1"
        if not self._token or path in ("/", "/healthz") or path.startswith("/static/"):
            return None
        key = headers.get(KEY_HEADER)
        in_session = _is(key, self.session) or _is(request.cookies.get(COOKIE), self.session)
        if bearer or in_session or _is(key, quote(self._token, safe="!*'()")):
            return None
        return 401, "send the token as Authorization: Bearer TOKEN"


def _is(given: str | None, secret: str | None) -> bool:
    return bool(given and secret and hmac.compare_digest(given.encode(), secret.encode()))
