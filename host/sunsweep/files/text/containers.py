"""Any curve file as sheets of text: plain, gzipped, a workbook or Parquet."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from sunsweep.errors import InputError
from sunsweep.files.options import ReadOptions
from sunsweep.files.text import decoding, unpack
from sunsweep.files.text.decoding import MIB
from sunsweep.files.text.sheet import Sheet

MAX_WORKBOOK = 512 * MIB  # unpacked, and as text
MAX_SHEETS = 2000
# Parquet packs repeated values far more tightly than gzip does.
MAX_PARQUET_RATIO = 2000
_ZIP, _OLD_OFFICE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@contextmanager
def sheets_of(
    path: Path, options: ReadOptions, warn: Callable[[str], None]
) -> Iterator[list[Sheet]]:
    with ExitStack() as stack:
        file = stack.enter_context(decoding.opened(path, options.progress))
        magic = file.peek(4)[:4]
        if magic not in (_ZIP, _OLD_OFFICE, _PARQUET):
            yield [Sheet(decoding.blocks_of(file, options.encoding, warn))]
            return
        copy = stack.enter_context(tempfile.TemporaryFile())  # a pipe cannot seek
        shutil.copyfileobj(file, copy)
        size = copy.tell()
        if magic == _PARQUET:
            most = min(max(64 * MIB, MAX_PARQUET_RATIO * size), decoding.MAX_FILE)
            printed = stack.enter_context(_unpacking("parquet", copy, most))
            yield [Sheet(decoding.whole_lines(printed), "\t")]
            return
        if magic == _ZIP:
            _check_unpacked_size(copy)
        most = min(max(64 * MIB, decoding.MAX_GZIP_RATIO * size), MAX_WORKBOOK)
        with _unpacking("workbook", copy, most) as printed:
            parts = b"".join(printed).split(b"\f", MAX_SHEETS + 1)[1:]
        if len(parts) > MAX_SHEETS:
            raise InputError(f"the workbook has more than the limit of {MAX_SHEETS:,} sheets")
        named = (part.partition(b"\n") for part in parts)
        yield [
            Sheet(decoding.whole_lines(decoding.pieces(io.BytesIO(body))), "\t", name.decode())
            for name, _, body in named
            if body.strip()
        ]


def _check_unpacked_size(file: IO[bytes]) -> None:
    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(
            f"this zip file is not a readable xlsx or ods workbook ({error})"
        ) from None
    if size > MAX_WORKBOOK:
        raise InputError(
            f"the workbook unpacks to more than the limit of {MAX_WORKBOOK // MIB} MiB"
        )


@contextmanager
def _unpacking(kind: str, file: IO[bytes], most: int) -> Iterator[Iterator[bytes]]:
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)  # `seek` may move only within Python's buffer
    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(
            [sys.executable, "-P", unpack.__file__, kind],
            stdin=file,
            stdout=subprocess.PIPE,
            stderr=errors,
        )

        def printed() -> Iterator[bytes]:
            assert child.stdout
            size = 0
            for piece in decoding.pieces(child.stdout):
                if (size := size + len(piece)) > most:
                    raise InputError(f"it unpacks to more than its limit of {most // MIB:,} MiB")
                yield piece
            if child.wait():
                errors.seek(0)
                raise InputError(_failure(kind, child.returncode, errors.read(4000)))

        with child:
            try:
                yield printed()
            finally:
                child.kill()


def _failure(kind: str, code: int, said: bytes) -> str:
    if code < 0 or b"MemoryError" in said:
        return f"unpacking it takes more than the limit of {unpack.MEMORY >> 30} GiB or of time"
    reason = " ".join(said.decode(errors="replace").strip().rpartition("\n")[2].split())
    if kind == "parquet":
        return f"this is not a readable Parquet file ({reason})"
    return (
        f"this is not a readable xlsx, xls or ods workbook ({reason}); if it opens in a "
        "spreadsheet, save it as CSV"
    )
