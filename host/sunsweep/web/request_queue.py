"""Lets only a few requests read the database at once, so that readers cannot crowd out storing."""

import asyncio
from collections import deque

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_WAITING = 30
_REPORTS_AT_ONCE, _OTHERS_AT_ONCE = 1, 6  # drawing a report takes the interpreter for seconds
_REPORT_WAITS_S, _OTHERS_WAIT_S = 60.0, 10.0
_WITHOUT_TURNS = ("/api/session", "/api/setup", "/api/analyze", "/api/import")


class _Line:
    """Requests of one kind: some being served, and some that wait for their turn."""

    def __init__(self, at_once: int, wait_s: float) -> None:
        self.turns, self.wait_s, self.waiting = asyncio.Semaphore(at_once), wait_s, 0


class Turns:
    """A request that waits too long, or behind too many, gets 503. An abandoned one is dropped."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._reports = app, _Line(_REPORTS_AT_ONCE, _REPORT_WAITS_S)
        self._others = _Line(_OTHERS_AT_ONCE, _OTHERS_WAIT_S)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (line := self._line_of(scope["path"])) is None:
            return await self._app(scope, receive, send)
        unread: deque[Message] = deque()
        if not await _wait_for_turn(line, receive, unread):
            busy = {"detail": "too many requests at once; try again in a moment"}
            return await JSONResponse(busy, 503, {"Retry-After": "5"})(scope, receive, send)
        holding = True

        def end_turn() -> None:
            nonlocal holding
            if holding:
                holding = False
                line.turns.release()

        async def receive_again() -> Message:
            return unread.popleft() if unread else await receive()

        async def send_at_leisure(message: Message) -> None:
            end_turn()  # the answer is made, and a slow client may take its time
            await send(message)

        try:
            return await self._app(scope, receive_again, send_at_leisure)
        finally:
            end_turn()

    def _line_of(self, path: str) -> _Line | None:
        if path == "/report":
            return self._reports
        # These need no database, or bound themselves.
        free = path.startswith(_WITHOUT_TURNS) or (
            path.startswith("/api/tracers/") and path.endswith("/update")
        )
        return (
            self._others
            if path.startswith(("/api/", "/metrics", "/worklist")) and not free
            else None
        )


async def _wait_for_turn(line: _Line, receive: Receive, unread: deque[Message]) -> bool:
    if not line.turns.locked():
        return await line.turns.acquire()
    if line.waiting >= MOST_WAITING:
        return False

    async def abandoned() -> None:
        while (message := await receive())["type"] != "http.disconnect":
            unread.append(message)

    turn, gone = asyncio.ensure_future(line.turns.acquire()), asyncio.ensure_future(abandoned())
    line.waiting += 1
    try:
        await asyncio.wait((turn, gone), timeout=line.wait_s, return_when=asyncio.FIRST_COMPLETED)
    finally:
        line.waiting -= 1
        has_turn, is_gone = turn.done(), gone.done()
        turn.cancel()
        gone.cancel()
    if has_turn and is_gone:
        line.turns.release()
    return has_turn and not is_gone
