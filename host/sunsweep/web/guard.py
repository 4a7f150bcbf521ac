"""Who may use the page and the API, and which site they see."""

import hashlib
import hmac
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sunsweep.config.site import Site, is_loopback

STATIC = Path(__file__).parent / "static"
COOKIE = "sunsweep"
CHANGE_HEADER = "x-sunsweep"
# The page's way: a proxy may use Authorization itself, and a frame may get no cookie.
KEY_HEADER = "x-sunsweep-key"
PRINTABLE = ("/report", "/worklist")
_VIEWER = "sunsweep.viewer"
_WITH_BODY = re.compile(
    r"/api/(observations|analyze|import|setup(/\w+)?|strings/[^/]+/(baseline|rename))"
)


@dataclass(frozen=True)
class Viewer:
    """Whoever has shown a token. One with a `site` sees that alone, and changes nothing."""

    token: str = ""
    site: str | None = None

    @property
    def session(self) -> str:
        """The cookie's value: it opens the page, but does not give the token away."""
        return hmac.new(self.token.encode(), b"sunsweep page", hashlib.sha256).hexdigest()

    @property
    def cookie(self) -> str:
        """The cookie's name. A browser shares cookies among all the ports of a host."""
        return f"{COOKIE}-{_digest(self.session).hex()[:8]}"


def viewer_of(request: Request) -> Viewer:
    """Return whom the guard has let in."""
    viewer: Viewer = request.scope[_VIEWER]
    return viewer


class Keys:
    """The secrets of one state of the site file, looked up by digest so that time tells nothing."""

    def __init__(self, site: Site) -> None:
        self.site, self.operator = site, Viewer(site.web.token or "")
        viewers = [Viewer(each.token, name) for name, each in site.sites.items() if each.token]
        viewers += [self.operator] if site.web.token else []
        self.bearers = {_digest("Bearer " + each.token): each for each in viewers}
        self.sessions = {_digest(each.session): each for each in viewers}
        self.typed = {_digest(quote(each.token, safe="!*'()")): each for each in viewers}

    def in_cookies(self, request: Request) -> dict[str, Viewer]:
        """Return the sessions of this service that the browser holds, by their cookies' names."""
        ours = (
            (name, _digest(v)) for name, v in request.cookies.items() if name.startswith(COOKIE)
        )
        return {name: self.sessions[digest] for name, digest in ours if digest in self.sessions}


class Guard:
    """Lets in the requests that have a token, or need none.

    `ingress` is the address of a proxy that has checked its users itself.
    """

    def __init__(self, site: Callable[[], Site], ingress: str | None = None) -> None:
        self._site, self._ingress, self._keys = site, ingress, Keys(site())

    @property
    def keys(self) -> Keys:
        if self._keys.site is not (site := self._site()):
            self._keys = Keys(site)
        return self._keys

    def around(self, app: ASGIApp) -> ASGIApp:
        """Return that application behind this guard."""

        async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
            async def send_with_headers(message: Message) -> None:
                if message["type"] == "http.response.start":
                    MutableHeaders(scope=message).update(self._headers())
                await send(message)

            request, answer = Request(scope), app
            if refusal := self._refusal(request):
                answer = JSONResponse({"detail": refusal[1]}, refusal[0])
                if refusal[0] == 401 and wants_a_page(request):  # it asks for the token
                    answer = HTMLResponse((STATIC / "index.html").read_bytes(), 401)
            await answer(scope, receive, send_with_headers)

        return guarded

    def _headers(self) -> dict[str, str]:
        framers = [origin.rstrip("/") for origin in self.keys.site.web.frame_origins]
        if self._ingress:
            framers.append("'self'")
        ancestors = " ".join(framers) or "'none'"
        return {
            "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
            f"style-src 'self' 'unsafe-inline'; frame-ancestors {ancestors}; base-uri 'none'; "
            "form-action 'self'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-cache",
        }

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        headers, path, keys = request.headers, request.scope["path"], self.keys
        has_token, changes = bool(keys.operator.token), request.method not in ("GET", "HEAD")
        # Another site's script could reach a tokenless page under a name of its own.
        if not has_token and not is_loopback(request.url.hostname or ""):
            return 403, "without a token, the page answers to localhost only"
        bearer = keys.bearers.get(_digest(headers.get("authorization", "")))
        if changes:
            has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
            if has_body and not _WITH_BODY.fullmatch(path):
                return 413, "this request has no body"
            # A browser sends a proxy's login unasked, also for another site, but never our header.
            if CHANGE_HEADER not in headers and not bearer:
                wrong_token = has_token and headers.get("authorization", "").startswith("Bearer ")
                return 401 if wrong_token else 403, "a change needs the token or X-Sunsweep: 1"
        if path in ("/", "/healthz") or path.startswith("/static/"):
            return None
        if (viewer := bearer or self._known(request, keys)) is None:
            return 401, "send the token as Authorization: Bearer TOKEN"
        if changes and viewer.site is not None and path != "/api/session":
            return 403, "a site's token only shows its site, and changes nothing"
        request.scope[_VIEWER] = viewer
        return None

    def _known(self, request: Request, keys: Keys) -> Viewer | None:
        if not keys.operator.token or (request.client and request.client.host == self._ingress):
            return keys.operator
        key = _digest(request.headers.get(KEY_HEADER, ""))
        by_key = keys.sessions.get(key) or keys.typed.get(key)
        return by_key or next(iter(keys.in_cookies(request).values()), None)


def wants_a_page(request: Request) -> bool:
    """Return whether a browser has followed a link to a report."""
    return request.scope["path"] in PRINTABLE and "text/html" in request.headers.get("accept", "")


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()
