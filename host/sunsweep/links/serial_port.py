"""A tracer on a serial port, which may be unplugged at any time."""

import contextlib
import logging
import threading
from collections.abc import Callable

import serial

from ivcore.framing import Deframer, frame
from sunsweep.links.problems import Problems

log = logging.getLogger(__name__)
_RETRY_S = 1.0


class SerialLink:
    """The link to one serial port, which is opened again whenever it comes back."""

    def __init__(
        self, port: str, on_message: Callable[["SerialLink", bytes], None], problems: Problems
    ) -> None:
        self.port, self._on_message, self._problems = port, on_message, problems
        self.connected = threading.Event()
        self._serial: serial.Serial | None = None
        self._stopping, self._writing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._run, name="serial", daemon=True)

    def start(self) -> None:
        """Start reading the port."""
        self._thread.start()

    def stop(self) -> None:
        """Stop reading, and close the port."""
        self._stopping.set()
        self._thread.join()

    def send(self, message: bytes) -> None:
        """Send a message. It is dropped while the port is unplugged, and the tracer asks again."""
        with self._writing, contextlib.suppress(OSError):
            if self._serial:
                self._serial.write(frame(message))

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with serial.Serial(
                    self.port, 115_200, timeout=0.2, write_timeout=1, exclusive=True
                ) as port:
                    log.info("listening on %s", self.port)
                    self._problems.clear("serial", self.port)
                    self._listen(port)
            except (OSError, ValueError) as error:
                message = f"The serial port {self.port} does not work ({error}). Check its cable."
                self._problems.report("serial", message, self.port)
                self._stopping.wait(_RETRY_S)

    def _listen(self, port: serial.Serial) -> None:
        self._serial, deframer = port, Deframer()
        self.connected.set()
        try:
            while not self._stopping.is_set():
                messages, lines = deframer.feed(port.read(port.in_waiting or 1))
                for message in messages:
                    self._on_message(self, message)
                for line in lines:
                    if line.startswith(b"sunsweep:"):
                        log.info("%s says %r", self.port, line[10:200].decode(errors="replace"))
        finally:
            self.connected.clear()
            with self._writing:
                self._serial = None
