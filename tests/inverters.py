"""An inverter's Modbus side on loopback, written from the protocol and sharing no client's code."""

import os
import socket
import socketserver
import struct
import threading
import tty
from contextlib import suppress

import numpy as np


def crc(frame):
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return struct.pack("<H", value)


class ModbusDevice:
    """`mishaps` befall the next requests: "silent", "drop", "short", or an exception's code."""

    def __init__(self, holding=(), inputs=(), framing="tcp"):
        self.holding, self.inputs, self.framing = dict(holding), dict(inputs), framing
        self.writes, self.reads, self.mishaps, self.clients = [], [], [], 0

    def __enter__(self):
        device = self
        if self.framing == "rtu":
            self._ends = os.openpty()
            tty.setraw(self._ends[1])
            self.url, own = "rtu://" + os.ttyname(self._ends[1]), self._ends[0]
            talk = lambda: os.read(own, 300), lambda answer: os.write(own, answer)
            threading.Thread(target=self._serve, args=talk, daemon=True).start()
            return self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                device._serve(lambda: self.request.recv(300), self.request.sendall)
                with suppress(OSError):
                    self.request.shutdown(socket.SHUT_RDWR)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads, self.port = True, self._server.server_address[1]
        self.url = f"{self.framing}://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        if self.framing == "rtu":
            for end in reversed(self._ends):
                os.close(end)
        else:
            self._server.shutdown()
            self._server.server_close()

    def _serve(self, receive, send):
        self.clients += 1
        with suppress(OSError):
            while frame := receive():
                request = frame[7:] if self.framing == "tcp" else frame[1:-2]
                mishap = self.mishaps.pop(0) if self.mishaps else None
                if mishap == "drop":
                    break
                answer = (
                    bytes([request[0] | 0x80, mishap])
                    if isinstance(mishap, int)
                    else self._answer(request)
                )
                if self.framing == "tcp":
                    answer = frame[:4] + struct.pack(">H", len(answer) + 1) + frame[6:7] + answer
                else:
                    answer = frame[:1] + answer + crc(frame[:1] + answer)
                if mishap != "silent":
                    send(answer[: -3 if mishap == "short" else None])
        self.clients -= 1

    def _answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        if function in (3, 4):
            self.reads.append((function, address, count))
            self.before_reading(address)
            table = self.holding if function == 3 else self.inputs
            words = [table.get(address + k) for k in range(count)]
            if None in words or count > 125:
                return bytes([function | 0x80, 2])
            return struct.pack(f">BB{count}H", function, 2 * count, *(w & 0xFFFF for w in words))
        values = [count] if function == 6 else list(struct.unpack(f">{count}H", request[6:]))
        self.writes.append((function, address, values))
        self.written(address, values)
        return request[:5]

    def before_reading(self, address):
        pass

    def written(self, address, values):
        pass


def run(start, words):
    return dict(enumerate(words, start))


def text_words(text, count):
    return list(struct.unpack(f">{count}H", text.encode().ljust(2 * count, b"\0")))


def sunspec_registers(inputs, base=40000, powers=(-2, -1)):
    """`inputs` are (volts, amps, state). Models 1 and 101 come before 160."""
    words = [*text_words("SunS", 2), 1, 66, *text_words("Maker", 16), *[0] * 50, 101, 50, *[0] * 50]
    words += [160, 8 + 20 * len(inputs), *powers, 0, 0, 0, 0, len(inputs), 0]
    for number, (volts, amps, state) in enumerate(inputs, 1):
        scaled = [
            0xFFFF if x is None else round(x / 10.0**p)
            for x, p in zip((amps, volts), powers, strict=True)
        ]
        words += [number, *text_words(f"PV{number}", 8), *scaled, *[0] * 6, state, 0, 0]
    return run(base, [*words, 0xFFFF, 0])


class Scanning(ModbusDevice):
    """Its result is `shown` for each input. A scan writes `coming` over that, in `parts`."""

    def __init__(self, coming, framing="tcp", parts=1):
        super().__init__(framing=framing)
        self.coming, self.parts, self.done, self.selected = coming, parts, None, 0
        self.shown = [[(v * 0.97, i * 0.8) for v, i in curve] for curve in coming]
        self.show()

    def advance(self):
        if self.done is not None and self.done < self.parts:
            self.done += 1
            for shown, coming in zip(self.shown, self.coming, strict=True):
                count = len(coming) * self.done // self.parts
                shown[:count] = coming[:count]
            self.show()

    def words(self, per_amp):
        return [round(x) for v, i in self.shown[self.selected] for x in (10 * v, per_amp * i)]


class Sofar(Scanning):
    SERIAL = "SS2ES104N4K123"

    def show(self):
        words = self.words(100)
        self.holding = run(0x445, text_words(self.SERIAL, 7)) | run(
            0x1025, [1, 30, 0, self.selected]
        )
        self.holding |= {0x6EE: len(words) // 2} | run(0x584, [3100, 700, 0, 3050, 690, 0])
        for k in range(len(words) // 2):
            self.holding |= run(0x1344 + 0x40 * (k // 30) + 2 * (k % 30), words[2 * k : 2 * k + 2])

    def written(self, address, values):
        self.done = 0 if address == 0x1027 else self.done
        self.selected = values[0] if address == 0x1028 else self.selected
        self.show()


class Solis(Scanning):
    SERIAL = "1801020221230123"

    def show(self):
        self.inputs = {2999: 0xB2} | run(3060, [0x1081, 0x2020, 0x3212, 0x3210])
        self.inputs |= run(3021, [3100, 70, 3050, 69])
        self.inputs |= run(3340, [len(self.shown), self.selected, *self.words(10)])

    def written(self, address, values):
        self.done = 0 if address == 3239 else self.done
        self.selected = values[0] if address == 3341 else self.selected
        self.show()


def as_scanned(voltage, current, count, lowest=0.35):
    """From Voc down to the inverter's lowest voltage."""
    volts = np.linspace(1, lowest, count) * voltage.max()
    return list(
        zip(volts.tolist(), np.maximum(np.interp(volts, voltage, current), 0).tolist(), strict=True)
    )
