"""The routes that take files and readings."""

import asyncio
import tempfile
from pathlib import Path
from typing import Annotated, Literal

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool

from sunsweep.files.string_names import clean_name
from sunsweep.service.service import Service
from sunsweep.service.sources.posted import MOST_BYTES, store_posted
from sunsweep.service.uploads.upload import MOST_UPLOAD_BYTES, Task, Upload, carry_out
from sunsweep.web.routes.requests import StringName, body_parts, refusing

MOST_UPLOADS = 4
_UPLOAD_S = 120.0
FileName = Annotated[str, Query(min_length=1, max_length=200)]


def add_routes(app: FastAPI, service: Service) -> None:
    """Add this file's routes to the application."""
    one_post, one_upload = asyncio.Lock(), asyncio.Lock()
    uploads = asyncio.Semaphore(MOST_UPLOADS)

    @app.post("/api/observations")
    async def observations(request: Request, string: StringName = None) -> Response:
        """Store curves or operating points, as the text of a file or as JSON."""
        body = b"".join([part async for part in body_parts(request, MOST_BYTES)])
        with refusing():
            async with one_post:
                posted = service.database, service.site, body, string, service.clock.now()
                return JSONResponse(await run_in_threadpool(store_posted, *posted))

    @app.post("/api/analyze")
    async def analyze(
        request: Request,
        name: FileName = "curves",
        view: Literal["curves", "strings", "report"] = "curves",
        string: StringName = None,
        datasheet: bool = True,
    ) -> Response:
        """Give a file's curves their verdicts, and store nothing."""
        answer = await take(request, name, view, string, datasheet)
        return Response(answer, media_type="text/html" if view == "report" else "application/json")

    @app.post("/api/import")
    async def store(
        request: Request,
        name: FileName = "curves",
        string: StringName = None,
        datasheet: bool = True,
    ) -> Response:
        """Store a file's curves or operating points."""
        answer = await take(request, name, "import", string, datasheet)
        return Response(answer, media_type="application/json")

    async def take(
        request: Request, name: str, task: Task, string: str | None, datasheet: bool
    ) -> bytes:
        if uploads.locked():
            raise HTTPException(429, f"{MOST_UPLOADS} files are being read; try again in a moment")
        async with uploads:
            with tempfile.TemporaryDirectory() as folder, refusing():
                path = Path(folder) / _plain_name(name)
                with path.open("wb") as file:
                    async for part in body_parts(request, MOST_UPLOAD_BYTES, _UPLOAD_S):
                        file.write(part)
                upload = Upload(
                    task, path, service.site, service.database.target, string, datasheet
                )
                async with one_upload:
                    return await run_in_threadpool(carry_out, upload)


def _plain_name(name: str) -> str:
    """Return the name without folders, and short enough for any file system."""
    last = clean_name(name.replace("\\", "/").rpartition("/")[2][-100:]).lstrip(".")
    return last.encode()[-200:].decode(errors="ignore") or "curves"
