"""An emulated tracer: the firmware in an interpreter of its own, wired to an emulated chip."""

import json
import select
import socket
import struct
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Self

from ivcore.settings import Settings
from sunsweep.board.firmware_files import stage_firmware
from sunsweep_emulator.electronics import reference
from sunsweep_emulator.electronics.chip import Chip, PowerCut, Reset
from sunsweep_emulator.electronics.circuit import PowerStage
from sunsweep_emulator.electronics.converters import Hardware
from sunsweep_emulator.interpreter import Interpreter, find_interpreter
from sunsweep_emulator.source import Scene

BOARD = Path(__file__).parent / "board"
_REQUEST, _REPLY = struct.Struct("=4i"), struct.Struct("=2i")
_START_S = 30.0


class EmulatorError(RuntimeError):
    """The emulated tracer stopped working."""


def hardware_for(given: Mapping[str, Any]) -> Hardware:
    """Return a board that is built exactly as these settings say."""
    s = Settings(dict(given))
    ohms = s.voltage_span_mv / s.current_span_ma
    loop_ohm, short_ohm = (0.15, 0.12) if s.front_end == "string" else (0.005 * ohms, 0.002 * ohms)
    if s.front_end == "inline":
        loop_ohm = 0.12
    diode_volts = min(0.007 * s.voltage_span_mv / 1e3, 1.5)
    stage = PowerStage(s.capacitor_uf / 1e6, s.bleed_ohm, loop_ohm, short_ohm, diode_volts)
    if s.front_end == "reference":
        stage = replace(
            stage,
            loop_ohm=reference.LOOP_OHM,
            diode_volts=reference.DIODE_VOLTS,
            small_capacitor_f=s.small_capacitor_uf / 1e6,
            module_powered=s.power == "module",
        )
    return Hardware(
        stage,
        s.rated_mv / 1e3,
        s.voltage_span_mv / 1e3,
        s.current_span_ma / 1e3,
        s.reference_span_w_m2,
        rp2350=s.board == "pico2_w",
        hall=s.current_sensor == "hall",
        front_end=s.front_end,
    )


def wifi_settings(name: str, mqtt_port: int) -> dict[str, Any]:
    """Return settings for a tracer whose clock the scenes set, and that sweeps each scene."""
    link = {"wifi_ssid": "emulated", "mqtt_host": "127.0.0.1", "mqtt_port": mqtt_port}
    return {"tracer": name, "clock": "rtc", "interval_s": 1, **link}


class EmulatedTracer:
    """The firmware on an emulated board, which runs while this context is entered.

    `flash` is the board's file system, and `serial` a terminal for it.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        scenes: Iterator[Scene | None],
        hardware: Hardware | None = None,
        interpreter: Interpreter | None = None,
        serial: int | None = None,
        seed: int = 0,
    ) -> None:
        self.chip = Chip(hardware or hardware_for(settings), scenes, seed)
        self.interpreter = interpreter or find_interpreter()
        self.script = "main.py"
        self.survives_crashes = False  # as the watchdog would make it; off, so that a crash shows
        self.hang_s: float | None = None  # of real time without a call, until the watchdog bites
        self._serial = serial
        self._folder = tempfile.TemporaryDirectory(prefix="sunsweep-", ignore_cleanup_errors=True)
        self.flash = Path(self._folder.name) / "flash"
        self._log = Path(self._folder.name) / "console"
        self._log.touch()
        self._image = Path(self._folder.name) / "image"
        stage_firmware(self.flash)
        (self.flash / "settings.json").write_text(json.dumps(dict(settings)))
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._stopping = self._restart = self._power_lost = False
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        while self._thread.is_alive():
            if self._process:
                self._process.kill()
            self._thread.join(0.1)
        self._folder.cleanup()

    @property
    def console(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def use_littlefs(self, image: bytes = b"") -> Self:
        """Give the tracer a real file system, from that image.

        Without an image, `flash` is copied onto one at the first start, and not used again.
        """
        self._image.write_bytes(image)
        return self

    def image(self) -> bytes:
        """Return the content of its flash."""
        return self._image.read_bytes()

    def cut_power(self) -> None:
        """Stop the firmware wherever it is. It starts again with what is on the flash."""
        self._restart = self._power_lost = True
        if self._process:
            self._process.kill()

    def check(self) -> None:
        """Raise if the firmware has ended, or has broken a rule of the circuit."""
        if self.chip.circuit.violations:
            raise EmulatorError("forbidden: " + "; ".join(self.chip.circuit.violations))
        if not self.running:
            message = f"the firmware stopped: {self._failure or ''}\n{self.console[-2000:]}"
            raise EmulatorError(message) from self._failure

    def _run(self) -> None:
        try:
            with socket.create_server(("127.0.0.1", 0)) as server, self._log.open("ab") as log:
                server.settimeout(0.2)
                while not self._stopping:
                    self._boot(server, log)
                    ended = not (self._restart or self._stopping)
                    if ended and not self.chip.circuit.at_rest:
                        self.chip.circuit.violations.append("the firmware ends with a switch on")
                    self.chip.restart(self._power_lost)
                    if ended and not self.survives_crashes:
                        return
        except Exception as error:
            self._failure = error

    def _boot(self, server: socket.socket, log: IO[bytes]) -> None:
        self._restart = self._power_lost = False
        arguments = [str(BOARD / "start.py"), str(server.getsockname()[1]), self.script]
        arguments.append(str(self._image) if self._image.exists() else "")
        self._process = process = subprocess.Popen(
            [*self.interpreter.command, *arguments],
            cwd=self.flash,
            stdin=subprocess.DEVNULL if self._serial is None else self._serial,
            stdout=log if self._serial is None else self._serial,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the host, which then ends the tracer
        )
        try:
            for _ in range(int(_START_S / 0.2)):
                try:
                    with server.accept()[0] as link:
                        return self._answer(link, process)
                except TimeoutError:
                    if process.poll() is not None:
                        return None
        except Reset as reset:
            self._restart = True
            self._power_lost |= isinstance(reset, PowerCut)
        except ConnectionError:
            pass
        finally:
            process.kill()
            process.wait()
        return None

    def _answer(self, link: socket.socket, process: subprocess.Popen[bytes]) -> None:
        link.settimeout(None)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        chip = self.chip
        try:
            while True:
                while self.hang_s and not select.select([link], [], [], self.hang_s)[0]:
                    chip.bite()
                if len(request := link.recv(_REQUEST.size, socket.MSG_WAITALL)) < _REQUEST.size:
                    return
                chip.payload = b""
                reply = _REPLY.pack(*chip.call(*_REQUEST.unpack(request)))
                link.sendall(reply + chip.payload)
        except Reset:
            process.kill()  # before the link closes, so that it gets no last word
            process.wait()
            raise
