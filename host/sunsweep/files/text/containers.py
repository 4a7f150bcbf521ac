"""Any curve file as sheets: plain text, gzipped, a workbook or Parquet."""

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
from sunsweep.files.text.blocks import Block, TypedBlock
from sunsweep.files.text.decoding import MIB
from sunsweep.files.text.sheet import Sheet

MAX_WORKBOOK = 512 * MIB  # unpacked, and as text
_SMALL_WORKBOOK, _MAX_ZIP_RATIO = 16 * MIB, 100
MAX_SHEETS = 2000
# Parquet packs repeated values far more tightly than gzip does.
MAX_PARQUET_RATIO = 2000
_ZIP, _OLD_OFFICE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@contextmanager
def sheets_of(
    path: Path, options: ReadOptions, warn: Callable[[str], None]
) -> Iterator[list[Sheet]]:
    """Yield the sheets of a file, whatever its container."""
    with ExitStack() as stack:
        file = stack.enter_context(decoding.opened(path, options.progress))
        magic = file.peek(4)[:4]
        if magic not in (_ZIP, _OLD_OFFICE, _PARQUET):
            yield [Sheet(map(Block, decoding.blocks_of(file, options.encoding, warn)))]
            return
        copy = stack.enter_context(tempfile.TemporaryFile())  # a pipe cannot seek
        shutil.copyfileobj(file, copy)
        size = copy.tell()
        if magic == _PARQUET:
            most = min(max(64 * MIB, MAX_PARQUET_RATIO * size), decoding.MAX_FILE)
            frames = stack.enter_context(_unpacking("parquet", copy, most))
            yield [Sheet((_block(*frame) for frame in frames), "\t")]
            return
        if magic == _ZIP:
            _check_unpacked_size(copy, size)
        most = min(max(64 * MIB, decoding.MAX_GZIP_RATIO * size), MAX_WORKBOOK)
        with _unpacking("workbook", copy, most) as frames:
            sheets = _sheets_in(frames)
        yield sheets


def _sheets_in(frames: Iterator[tuple[bytes, bytes]]) -> list[Sheet]:
    named: list[tuple[str, list[Block]]] = []
    for kind, content in frames:
        if kind != unpack.SHEET:
            named[-1][1].append(_block(kind, content))
        elif len(named) < MAX_SHEETS:
            named.append((content.decode(), []))
        else:
            raise InputError(f"the workbook has more than the limit of {MAX_SHEETS:,} sheets")
    return [
        Sheet(iter(blocks), "\t", name)
        for name, blocks in named
        if len(blocks) > 1 or any(block.text.strip() for block in blocks)
    ]


def _block(kind: bytes, content: bytes) -> Block:
    if kind == unpack.TEXT:
        return Block(content)
    import pyarrow as pa

    return TypedBlock(pa.ipc.open_stream(content).read_next_batch())


def _check_unpacked_size(file: IO[bytes], packed: int) -> None:
    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(
            f"this zip file is not a readable xlsx or ods workbook ({error})"
        ) from None
    if size > (most := min(max(_SMALL_WORKBOOK, _MAX_ZIP_RATIO * packed), MAX_WORKBOOK)):
        raise InputError(f"the workbook unpacks to more than its limit of {most // MIB} MiB")


@contextmanager
def _unpacking(kind: str, file: IO[bytes], most: int) -> Iterator[Iterator[tuple[bytes, bytes]]]:
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)  # `seek` may move only within Python's buffer
    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(
            [sys.executable, "-P", unpack.__file__, kind, str(most)],
            stdin=file,
            stdout=subprocess.PIPE,
            stderr=errors,
        )

        def frames() -> Iterator[tuple[bytes, bytes]]:
            assert child.stdout
            size = 0
            while len(head := child.stdout.read(unpack.HEAD.size)) == unpack.HEAD.size:
                frame, length = unpack.HEAD.unpack(head)
                if (size := size + length) > most:
                    raise InputError(f"it unpacks to more than its limit of {most // MIB:,} MiB")
                if len(content := child.stdout.read(length)) == length:
                    yield frame, content
            if child.wait():
                errors.seek(0)
                raise InputError(_failure(kind, child.returncode, errors.read(4000)))

        with child:
            try:
                yield frames()
            finally:
                child.kill()


def _failure(kind: str, code: int, stderr: bytes) -> str:
    if code < 0 or b"MemoryError" in stderr:
        return f"unpacking it takes more than the limit of {unpack.MEMORY >> 30} GiB or of time"
    reason = " ".join(stderr.decode(errors="replace").strip().rpartition("\n")[2].split())
    if kind == "parquet":
        return f"this is not a readable Parquet file ({reason})"
    return (
        f"this is not a readable xlsx, xls or ods workbook ({reason}); if it opens in a "
        "spreadsheet, save it as CSV"
    )
