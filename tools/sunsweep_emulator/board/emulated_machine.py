"""The part of `machine` that the firmware uses, on the emulated chip."""

import emulated_time
import wiring


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number: int, mode: int = -1, pull: int = -1, value: int = 0) -> None:
        self.number = number
        if mode == Pin.OUT:
            self(value)

    def __call__(self, level: int) -> None:
        wiring.call(wiring.PIN_WRITE, self.number, 1 if level else 0)

    def value(self) -> int:
        return wiring.call(wiring.PIN_READ, self.number)


class ADC:
    def __init__(self, pin: "Pin | int") -> None:
        self._input = (pin if isinstance(pin, int) else pin.number) - 26
        if not 0 <= self._input <= 2:
            raise ValueError("Pin doesn't have ADC capabilities")

    def read_u16(self) -> int:
        code = wiring.call(wiring.ADC_READ, self._input)
        return code << 4 | code >> 8


class SPI:
    def __init__(self, bus: int, baudrate: int, polarity: int, phase: int, **pins: Pin) -> None:
        wiring.call(wiring.SPI_START, baudrate, polarity, phase)

    def write_readinto(self, out: bytes, into: bytearray) -> None:
        reply = wiring.call(wiring.SPI_TRANSFER, out[0] << 16 | out[1] << 8 | out[2])
        into[0] = reply >> 16
        into[1] = reply >> 8 & 0xFF
        into[2] = reply & 0xFF


class _Memory:
    def __getitem__(self, address: int) -> int:
        return wiring.call(wiring.REGISTER_READ, address)

    def __setitem__(self, address: int, value: int) -> None:
        wiring.call(wiring.REGISTER_WRITE, address, value)


class WDT:
    def __init__(self, timeout: int) -> None:
        if timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        wiring.call(wiring.WATCHDOG_START, timeout)

    def feed(self) -> None:
        emulated_time.speedup = wiring.call(wiring.WATCHDOG_FEED)


class Timer:
    """Periodic. It fires at the firmware's next call; the last one made must end first."""

    def __init__(self, number: int, period: int, callback: object) -> None:
        self.callback = callback
        wiring.call(wiring.TIMER, len(wiring.timers), period)
        wiring.timers.append(self)

    def deinit(self) -> None:
        wiring.call(wiring.TIMER, len(wiring.timers) - 1, 0)
        wiring.timers.pop()


class RTC:
    def datetime(self, when: "tuple[int, ...]") -> None:
        year, month, day, _, hour, minute, second, _ = when
        wiring.call(wiring.RTC_WRITE, year, 100 * month + day, 3600 * hour + 60 * minute + second)


mem32 = _Memory()
WDT_RESET = 3


def reset_cause() -> int:
    return wiring.call(wiring.RESET_CAUSE)


def reset() -> None:
    wiring.call(wiring.RESET)
