"""Messages on a serial line: `~`, base64, newline.

Text cannot be mistaken for Ctrl-C by the REPL, and a frame after noise is found at the next `~`.
"""

from binascii import a2b_base64, b2a_base64

from ivcore.wire import MAX_BYTES

_MARK = b"~"
_LONGEST_LINE = MAX_BYTES * 4 // 3 + 8


def frame(message: bytes) -> bytes:
    """Return a message as one line for the serial port."""
    return _MARK + b2a_base64(message)


class Deframer:
    """Splits a byte stream into frames and the text between them, in bounded memory."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> "tuple[list[bytes], list[bytes]]":
        """Return the frames' contents, still to be unsealed, and the other lines."""
        lines = (self._pending + data).split(b"\n")
        self._pending = lines.pop()[-_LONGEST_LINE:]
        frames, text = [], []
        for line in lines:
            before, mark, coded = line.rstrip(b"\r").rpartition(_MARK)
            try:
                if mark:
                    frames.append(a2b_base64(coded))
                    line = before
            except ValueError:
                pass
            if line.strip():
                text.append(line.strip())
        return frames, text
