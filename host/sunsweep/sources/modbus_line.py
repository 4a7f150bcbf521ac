"""A Modbus connection that is open only while it is used, since many inverters allow just one."""

import logging
import time
from collections.abc import Callable
from typing import Any, Self
from urllib.parse import urlsplit

from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from sunsweep.config.sources import SourceSettings
from sunsweep.sources.source import Asleep, SourceError

PATIENCE_S = 5.0
# Its device has failed, is busy, or does not answer the gateway: all usual at dusk.
_PASSING = (4, 5, 6, 10, 11)
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs each night's silence as errors


class Refused(SourceError):
    """The device answers, but not for that register."""


class ModbusLine:
    """A connection to one Modbus device.

    Addresses are as on the wire. `pause_s` lies between two frames. Nothing is sent twice.
    """

    def __init__(self, settings: SourceSettings, pause_s: float = 0.0) -> None:
        url, self._unit = urlsplit(settings.url or ""), settings.unit
        self._pause_s, self._free_at = pause_s, 0.0
        self._client: ModbusSerialClient | ModbusTcpClient
        if url.scheme == "rtu":
            self._name = url.netloc + url.path
            self._client = ModbusSerialClient(
                self._name, baudrate=settings.baud, timeout=PATIENCE_S, retries=0
            )
        else:
            framer, port = FramerType.SOCKET if url.scheme == "tcp" else FramerType.RTU, url.port
            self._name = f"{url.hostname}:{port or 502}"
            self._client = ModbusTcpClient(
                url.hostname or "", framer=framer, port=port or 502, timeout=PATIENCE_S, retries=0
            )

    def __enter__(self) -> Self:
        if not self._client.connect():
            raise Asleep(f"{self._name} cannot be reached")
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read(self, table: str, address: int, count: int = 1) -> list[int]:
        """Return so many registers from that address on."""
        client = self._client
        ask = client.read_holding_registers if table == "holding" else client.read_input_registers
        answer = self._ask(f"{table} register {address}", ask, address, count=count)
        if len(answer.registers) != count:
            raise Asleep(f"{self._name} has sent a broken answer")
        return list(answer.registers)

    def write_one(self, address: int, value: int) -> None:
        """Write one register, by function 6."""
        self._ask(f"register {address}", self._client.write_register, address, value)

    def write(self, address: int, values: list[int]) -> None:
        """Write registers from that address on, by function 16."""
        self._ask(f"register {address}", self._client.write_registers, address, values)

    def _ask(self, what: str, request: Callable[..., Any], *given: Any, **more: Any) -> Any:
        time.sleep(max(self._free_at - time.monotonic(), 0))
        try:
            answer = request(*given, **more, device_id=self._unit)
        except (ModbusException, OSError):
            raise Asleep(f"{self._name} does not answer") from None
        finally:
            self._free_at = time.monotonic() + self._pause_s
        if answer.isError():
            kind = Asleep if answer.exception_code in _PASSING else Refused
            raise kind(f"{self._name} refuses {what} (Modbus exception {answer.exception_code})")
        return answer


def signed(register: int) -> int:
    """Return a 16-bit register as a signed number."""
    return register - 0x10000 if register & 0x8000 else register
