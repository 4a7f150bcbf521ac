"""Calls from the firmware's interpreter to the emulated chip. None of them allocates."""

import socket
import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PIN_WRITE, PIN_READ, ADC_READ, REGISTER_WRITE, REGISTER_READ = 1, 2, 3, 4, 5
DMA_START, DMA_POLL, DMA_ABORT, SPI_START, SPI_TRANSFER = 6, 7, 8, 9, 10
SLEEP, TICKS_US, TICKS_MS, RTC_READ, RTC_WRITE = 11, 12, 13, 14, 15
WATCHDOG_START, WATCHDOG_FEED, WIFI, RESET = 16, 17, 18, 19
DMA_CLAIM, RADIO_OFF, FLASH, RESET_CAUSE, TIMER = 20, 21, 22, 23, 24
DMA_COUNT = 25
TIMER_IS_DUE = 3

timers: "list[Any]" = []

_request, _reply = array("i", (0, 0, 0, 0)), array("i", (0, 0))
_link: "Any" = None
_on_micropython = sys.implementation.name == "micropython"


# Connect to the emulated chip.
def connect(port: int) -> None:
    global _link
    _link = socket.socket()
    _link.connect(socket.getaddrinfo("127.0.0.1", port)[0][-1])


# Fill the buffer with the chip's next bytes.
def receive(buffer: "Any", size: int) -> None:
    if _on_micropython:
        got = _link.readinto(buffer, size)
    else:
        got = _link.recv_into(buffer, size, socket.MSG_WAITALL)  # type: ignore[attr-defined]
    if got != size:
        raise SystemExit  # the emulator is gone


# Call the chip, and return its answer.
def call(operation: int, a: int = 0, b: int = 0, c: int = 0) -> int:
    _request[0] = operation
    _request[1] = a
    _request[2] = b
    _request[3] = c
    _link.send(_request)
    receive(_reply, 8)
    if _reply[0] == TIMER_IS_DUE:
        timers[_reply[1]].callback(None)
        return call(operation, a, b, c)
    if _reply[0]:
        raise (OSError if _reply[0] == 1 else MemoryError)("injected by the emulator")
    return _reply[1]
