"""Hands an uploaded file to a process of its own, so that reading it holds up no ingest."""

import logging
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sunsweep.config.site import Site
from sunsweep.errors import InputError

log = logging.getLogger(__name__)
MOST_UPLOAD_BYTES = 64 << 20
LONGEST_S = 300
REFUSED = 3  # the worker's exit code for a file that it cannot use
Task = Literal["curves", "strings", "report", "import"]


@dataclass(frozen=True)
class Upload:
    """A file and what to do with it. Without `datasheet`, it is not of the site's modules."""

    task: Task
    path: Path
    site: Site
    database: str
    string: str | None = None
    datasheet: bool = True


def carry_out(upload: Upload) -> bytes:
    """Return the worker's answer: JSON, or a report's HTML."""
    command = [sys.executable, "-P", "-m", "sunsweep.service.uploads.worker"]
    try:
        done = subprocess.run(
            command, input=pickle.dumps(upload), capture_output=True, timeout=LONGEST_S, check=False
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"the file takes longer than {LONGEST_S} s; split it") from None
    if done.returncode == REFUSED:
        raise InputError(done.stdout.decode())
    if done.returncode:
        log.error("reading an upload failed: %s", done.stderr.decode(errors="replace"))
        raise InputError("reading the file failed, perhaps for lack of memory; see the log")
    return done.stdout
