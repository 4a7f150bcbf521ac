"""What the routes share: their parameters, bodies within limits, and refusals."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Query, Request
from starlette.requests import ClientDisconnect

from sunsweep.errors import InputError
from sunsweep.web.guard import viewer_of

MOST_JSON_BYTES = 1 << 20
StringName = Annotated[str | None, Query(min_length=1, max_length=120)]
Number = Annotated[int, Path(ge=0, lt=2**63)]


async def _own_site(request: Request) -> str | None:
    return viewer_of(request).site


async def _chosen_site(request: Request, site: StringName = None) -> str | None:
    own = viewer_of(request).site
    if own is not None and site not in (None, own):
        raise HTTPException(403, "this token shows only its own site")
    return own or (site and site.replace("\0", ""))


async def for_the_operator(request: Request) -> None:
    """Refuse a site's token."""
    if viewer_of(request).site is not None:
        raise HTTPException(403, "this needs the token under [web]")


async def body_parts(
    request: Request, most_bytes: int, within_s: float = 10
) -> AsyncIterator[bytes]:
    """Yield the body as it comes, and refuse one that is too large or too slow."""
    too_large = HTTPException(413, f"the body is over the limit of {most_bytes >> 20} MiB")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    size = 0
    try:
        async with asyncio.timeout(within_s):
            async for part in request.stream():
                if (size := size + len(part)) > most_bytes:
                    raise too_large
                yield part
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body has not come within {within_s:.0f} s") from None


async def _json_body(request: Request) -> dict[str, Any]:
    body = b"".join([part async for part in body_parts(request, MOST_JSON_BYTES)])
    try:
        found = json.loads(body)
        json.dumps(found, ensure_ascii=False, allow_nan=False).encode()  # what no file can hold
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise HTTPException(422, "the body must be a JSON object")
    return found


@contextmanager
def refusing(code: int = 422) -> Iterator[None]:
    """Answer wrong input with that status. Elsewhere it means that something does not exist."""
    try:
        yield
    except InputError as error:
        raise HTTPException(code, str(error)) from None


OwnSite = Annotated[str | None, Depends(_own_site)]
ChosenSite = Annotated[str | None, Depends(_chosen_site)]
JsonBody = Annotated[dict[str, Any], Depends(_json_body)]
