"""`network.WLAN`: the emulator says whether the access point takes this tracer."""

from binascii import crc32

import wiring

STA_IF = 0
_country = "XX"


def country(code: str) -> None:
    global _country
    _country = code


class WLAN:
    SEC_WPA3 = 0x01000004

    def __init__(self, interface: int) -> None:
        self._joining, self._password, self._worldwide = False, 0, True

    def active(self, on: bool) -> None:
        self._joining, self._worldwide = False, _country == "XX"

    def deinit(self) -> None:
        self._joining = False
        wiring.call(wiring.RADIO_OFF)

    def connect(self, ssid: str, password: str, security: int = -1) -> None:
        self._wpa3 = security == WLAN.SEC_WPA3
        self._joining, self._password = True, crc32(password.encode()) >> 2

    def isconnected(self) -> bool:
        return self._joining and bool(
            wiring.call(wiring.WIFI, self._password, self._worldwide, self._wpa3)
        )

    def status(self, what: str) -> int:
        return -60
