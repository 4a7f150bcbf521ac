"""The messages between tracer and host, the same over MQTT and serial. See docs/protocol.md."""

import struct
from binascii import crc32

from ivcore.keypoints import MAX_POINTS
from ivcore.thermistor import ABSENT

VERSION = 1
MAX_BYTES = 2304
MAX_NAME = 32
TOPIC_ROOT = "sunsweep/v1"

# Kinds of message: from the tracer, then to it.
SWEEP, STATUS, ANSWER = 1, 2, 3
STORED, TIME, COMMAND, REQUEST = 16, 17, 18, 19
# Commands.
SWEEP_NOW, SET_INTERVAL = 1, 2
# A sweep's flags.
INCOMPLETE, CLIPPED, UNSTABLE, TOO_FAST = 1, 2, 4, 8
STEADY, SMALL_CAPACITOR, IDLE_MODULE = 16, 32, 64

_MAGIC = b"SW"
_NAME_CHARACTERS = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
_SWEEP = "<IIIIBBhhhIIiiiiiiiiH"
SWEEP_BYTES = struct.calcsize(_SWEEP)
_CONTROL = "<IIII"


class WireError(ValueError):
    """The bytes are not a message that this version can read."""


class Sweep:
    """One sweep. `time_s` is Unix time, or 0 where the clock was not set.

    `points` holds the voltage codes and then the current codes as little-endian 16-bit integers,
    with 32768 standing for the full scale. `key` is Isc (µA), Voc (10 µV), Imp and Vmp;
    `effective` is M, Rpv, UT and ln I0 as in `EffectiveCurve`. Zeros stand for none.
    """

    def __init__(self, boot: int, sequence: int, channel: int) -> None:
        self.boot, self.sequence, self.channel = boot, sequence, channel
        self.time_s = self.uptime_s = self.flags = 0
        self.module_centi_c = self.ambient_centi_c = self.reference_deci_w_m2 = ABSENT
        self.full_scale_10uv = self.full_scale_ua = 0
        self.key: tuple[int, ...] = (0, 0, 0, 0)
        self.effective: tuple[int, ...] = (0, 0, 0, 0)
        self.points = b""


def is_name(name: bytes) -> bool:
    """Return whether it can name a tracer in an MQTT topic: letters, digits, - and _."""
    return 0 < len(name) <= MAX_NAME and not name.strip(_NAME_CHARACTERS)


def topic(tracer: str, leaf: str) -> str:
    """Return one of a tracer's topics."""
    return TOPIC_ROOT + "/tracer/" + tracer + "/" + leaf


def seal(kind: int, tracer: str, body: bytes, more: bytes = b"") -> bytes:
    """Return a whole message. `more` continues the body, and is copied only once."""
    name = tracer.encode()
    head = _MAGIC + bytes((VERSION, kind, len(name))) + name + body
    return b"".join((head, more, struct.pack("<I", crc32(more, crc32(head)))))


def unseal(message: bytes) -> "tuple[int, str, bytes]":
    """Return the kind, the tracer's name and the body. Raises WireError."""
    start = body_start(message)
    return message[3], message[5:start].decode(), message[start:-4]


def body_start(message: bytes) -> int:
    """Check a message without copying it, and return where its body starts. Raises WireError."""
    if len(message) > MAX_BYTES:
        raise WireError(f"{len(message)} bytes is over the limit of {MAX_BYTES}")
    if len(message) < 10 or message[:2] != _MAGIC:
        raise WireError("not a sunsweep message")
    if crc32(memoryview(message)[:-4]) != struct.unpack("<I", message[-4:])[0]:
        raise WireError("the checksum is wrong")
    if message[2] != VERSION:
        raise WireError(f"wire format {message[2]} is unknown; this version reads {VERSION}")
    end = 5 + message[4]
    if end > len(message) - 4 or not is_name(message[5:end]):
        raise WireError("the tracer's name must be 1 to 32 letters, digits, - or _")
    return end


def encode_sweep(tracer: str, s: Sweep) -> bytes:
    """Return a sweep as a message."""
    identity = (s.boot, s.sequence, s.time_s, s.uptime_s, s.channel, s.flags)
    sensors = (s.module_centi_c, s.ambient_centi_c, s.reference_deci_w_m2)
    curve = (s.full_scale_10uv, s.full_scale_ua) + s.key + s.effective + (len(s.points) // 4,)
    return seal(SWEEP, tracer, struct.pack(_SWEEP, *(identity + sensors + curve)), s.points)


def restamped(message: bytes, tracer: str, time_s: int) -> bytes:
    """Return a sound sweep message under that name and time."""
    start = 5 + message[4]
    head = message[start : start + 8] + struct.pack("<I", time_s)
    return seal(SWEEP, tracer, head, message[start + 12 : -4])


def sweep_identity(message: bytes) -> "tuple[int, ...]":
    """Return the boot, sequence, time and uptime of a sound sweep message."""
    return struct.unpack_from("<IIII", message, 5 + message[4])


def decode_sweep(body: bytes) -> Sweep:
    """Return the sweep in a message's body. Raises WireError."""
    if len(body) < SWEEP_BYTES:
        raise WireError("the sweep is cut short")
    fields = struct.unpack_from(_SWEEP, body)
    count = fields[-1]
    if count > MAX_POINTS:
        raise WireError(f"{count} points is over the limit of {MAX_POINTS}")
    if len(body) != SWEEP_BYTES + 4 * count:
        raise WireError(f"the sweep's length does not match its {count} points")
    sweep = Sweep(fields[0], fields[1], fields[4])
    sweep.time_s, sweep.uptime_s, sweep.flags = fields[2], fields[3], fields[5]
    sweep.module_centi_c, sweep.ambient_centi_c, sweep.reference_deci_w_m2 = fields[6:9]
    sweep.full_scale_10uv, sweep.full_scale_ua = fields[9:11]
    sweep.key, sweep.effective, sweep.points = fields[11:15], fields[15:19], body[SWEEP_BYTES:]
    return sweep


def encode_control(kind: int, tracer: str, boot: int, number: int, a: int = 0, b: int = 0) -> bytes:
    """Return a message from the host to a tracer.

    STORED: the sweep's sequence number. TIME: an uptime and its Unix time. COMMAND: a rising
    number, the command and its argument.
    """
    return seal(kind, tracer, struct.pack(_CONTROL, boot, number, a, b))


def decode_control(body: bytes) -> "tuple[int, ...]":
    """Return a control message's boot, number and two values. Raises WireError."""
    if len(body) != 16:
        raise WireError("a control message has 16 bytes")
    return struct.unpack(_CONTROL, body)
