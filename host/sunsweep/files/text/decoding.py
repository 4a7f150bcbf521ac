"""A text file as blocks of whole UTF-8 lines: gzip, byte-order marks and code pages."""

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from sunsweep.errors import InputError

MIB = 1 << 20
MAX_FILE = 32 * 1024 * MIB  # also once decompressed
MAX_GZIP_RATIO = 200
MAX_LINE = 4 * MIB
_TOO_LARGE = f"the file is larger than the limit of {MAX_FILE // 1024 // MIB} GiB"
_BLOCK = 4 * MIB
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Progress = Callable[[int], None]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def read_text(path: Path, limit: int = MIB, warn: Callable[[str], None] = lambda _: None) -> str:
    """Return the text of a small file."""
    parts, size = [], 0
    with opened(path) as file:
        for block in blocks_of(file, None, warn):
            if (size := size + len(block)) > limit:
                raise InputError(f"the file is larger than the limit of {limit // MIB} MiB")
            parts.append(block)
    return b"".join(parts).decode()


@contextmanager
def opened(path: Path, progress: Progress | None = None) -> Iterator["io.BufferedReader[_Counted]"]:
    """Yield the opened file.

    `-` is standard input. `progress` hears of each number of bytes taken from the file.
    """
    try:
        with ExitStack() as stack:
            raw = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            if str(path) != "-" and path.stat().st_size > MAX_FILE:
                raise InputError(_TOO_LARGE)
            yield io.BufferedReader(_Counted(raw, progress))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None


def blocks_of(
    file: "io.BufferedReader[_Counted]", encoding: str | None, warn: Callable[[str], None]
) -> Iterator[bytes]:
    """Return the file's content, unpacked and as UTF-8, in blocks of whole lines."""
    return whole_lines(_as_utf8(_unpacked(file), encoding, warn))


def pieces(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    """Return the stream's bytes, a block at a time."""
    return iter(lambda: stream.read(_BLOCK), b"")


class _Counted(io.RawIOBase):
    def __init__(self, source: IO[bytes], progress: Progress | None) -> None:
        self._source, self._progress, self.count = source, progress, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._source.readinto(buffer)  # type: ignore[attr-defined]
        self.count += size
        if self.count > MAX_FILE:
            raise InputError(_TOO_LARGE)
        if self._progress:
            self._progress(size)
        return size


def _unpacked(file: "io.BufferedReader[_Counted]") -> Iterator[bytes]:
    size = 0
    for chunk in pieces(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file):
        size += len(chunk)
        if size > MAX_FILE or size > max(8 * MIB, MAX_GZIP_RATIO * file.raw.count):
            raise InputError(
                f"it unpacks to more than the limit of {MAX_GZIP_RATIO} times its size or "
                f"{MAX_FILE // 1024 // MIB} GiB"
            )
        yield chunk


def _as_utf8(
    chunks: Iterator[bytes], encoding: str | None, warn: Callable[[str], None]
) -> Iterator[bytes]:
    decoder = None
    try:
        for chunk in chunks:
            if decoder is None:
                if not encoding and _in_a_foreign_code_page(chunk):
                    warn(
                        "the text is not UTF-8 and is read as Windows-1252; "
                        "--encoding names another"
                    )
                encoding = encoding or _detect(chunk)
                errors = "windows-1252" if encoding.startswith("utf-8") else "strict"
                decoder = codecs.getincrementaldecoder(encoding)(errors)
            plain = encoding == "utf-8" and chunk.isascii() and not decoder.getstate()[0]
            yield chunk if plain else decoder.decode(chunk).encode()
        if decoder:
            yield decoder.decode(b"", final=True).encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(f"the text is not {encoding} ({error}); name it with --encoding") from None


def _in_a_foreign_code_page(start: bytes) -> bool:
    """Western text has an odd byte here and there; other scripts have them side by side."""
    sample = start[:100_000]
    if sample.isascii() or _detect(sample) != "utf-8":
        return False
    return bool(re.search("\ufffd[^ ,;\t\n]?\ufffd.", sample.decode(errors="replace"), re.S))


def _detect(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    sample = start[:512]
    for zeros, name in ((sample[1::2], "utf-16-le"), (sample[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and sample.count(0) < 0.6 * len(sample):
            return name
    if sample.count(0) > 1 + len(sample) // 50:
        raise InputError("this is not a text, gzip, workbook or Parquet file")
    return "utf-8"


def whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the same bytes in blocks that end at a line's end."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        if b"\r" in text:
            held = b"\r" if text.endswith(b"\r") else b""  # its \n may be in the next chunk
            text = text.removesuffix(held).replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
            text = text.replace(b"\r", b"\n") + held
        end = text.rfind(b"\n") + 1
        rest = text[end:]
        if len(rest) > MAX_LINE:
            raise InputError(f"a line is longer than the limit of {MAX_LINE // MIB} MiB")
        if end:
            yield text[:end]
    if rest := rest.rstrip(b"\r\x1a"):
        yield rest + b"\n"
