import contextlib
import struct
from binascii import crc32

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivcore import wire
from ivcore.framing import Deframer, frame
from ivcore.settings import Settings
from ivcore.settings_rules import SettingsError

# Version 1, byte for byte. Outboxes hold it, so every later release must read it.
SWEEP_V1 = bytes.fromhex(
    "5357010104726f6f66" "07000000" "02000000" "80e14e68" "3c000000" "01" "04" "c409" "0080" "1027"
    "404b4c00" "0024f400" "01000000020000000300000004000000" "fbffffff0600000007000000f8ffffff"
    "0200" "0000ff7f" "00400000"
)  # fmt: skip
SWEEP_V1 += struct.pack("<I", crc32(SWEEP_V1))


def test_version_1_stays_readable():
    kind, name, body = wire.unseal(SWEEP_V1)
    sweep = wire.decode_sweep(body)
    assert (kind, name) == (wire.SWEEP, "roof")
    assert vars(sweep) == {
        "boot": 7,
        "sequence": 2,
        "time_s": 1_750_000_000,
        "uptime_s": 60,
        "channel": 1,
        "flags": 4,
        "module_centi_c": 2500,
        "ambient_centi_c": -32768,
        "reference_deci_w_m2": 10_000,
        "full_scale_10uv": 5_000_000,
        "full_scale_ua": 16_000_000,
        "key": (1, 2, 3, 4),
        "effective": (-5, 6, 7, -8),
        "points": b"\0\0\xff\x7f\0\x40\0\0",
    }
    assert wire.encode_sweep("roof", sweep) == SWEEP_V1


def test_every_flipped_bit_and_every_cut_is_noticed():
    for position in range(8 * len(SWEEP_V1)):
        damaged = bytearray(SWEEP_V1)
        damaged[position // 8] ^= 1 << position % 8
        for message in (bytes(damaged), SWEEP_V1[: position // 8]):
            with pytest.raises(wire.WireError):
                wire.unseal(message)


@pytest.mark.parametrize("name", ["", "a/b", "a+", "#", "ä", "x" * 33, "a b", "a\0b"])
def test_names_that_could_escape_a_topic_are_refused(name):
    with pytest.raises(wire.WireError, match="name"):
        wire.unseal(wire.seal(wire.SWEEP, name, b"body"))


@given(
    st.lists(st.tuples(st.integers(2, len(SWEEP_V1) - 5), st.integers(0, 255))),
    st.binary(max_size=12),
)
def test_fuzzed_messages_with_a_right_checksum_decode_exactly_or_raise(changes, tail):
    message = bytearray(SWEEP_V1[:-4] + tail)
    for position, value in changes:
        message[position] = value
    sealed = bytes(message) + struct.pack("<I", crc32(message))
    with contextlib.suppress(wire.WireError):
        kind, name, body = wire.unseal(sealed)
        assert (
            wire.seal(kind, name, wire.unseal(wire.encode_sweep(name, wire.decode_sweep(body)))[2])
            == sealed
        )


@given(st.lists(st.binary(max_size=60), min_size=1, max_size=5), st.integers(1, 50))
def test_frames_are_found_after_any_noise(noises, chunk):
    stream = b"".join(
        noise + b">>> Traceback\r\n" * (len(noise) % 2) + frame(SWEEP_V1) for noise in noises
    )
    deframer, found = Deframer(), []
    for start in range(0, len(stream), chunk):
        found += deframer.feed(stream[start : start + chunk])[0]
    assert found.count(SWEEP_V1) == len(noises)


def test_an_endless_line_takes_bounded_memory():
    deframer = Deframer()
    for _ in range(100):
        deframer.feed(b"x" * 10_000)
    assert len(deframer._pending) < 4000
    assert deframer.feed(frame(SWEEP_V1))[0] == [SWEEP_V1]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"tracer": "a/b"}, "tracer"),
        ({"interval": 5}, "interval is not a setting"),
        ({"strings": 4}, "strings must be"),
        ({"strings": True}, "strings must be"),
        ({"sampler": "ads"}, "one of onchip"),
        ({"link": "mqtt"}, "wifi_ssid"),
        ({"rated_mv": 110_000}, "93%"),
        ({"night_mv": 100}, "night_mv"),
        ({"bleed_ohm": 1000}, "one second"),
        ({"tls_ca": "ca.der"}, "clock"),
        ({"thermistor_a": 5}, "thermistor_b"),
    ],
)
def test_bad_settings_name_the_key(change, named):
    with pytest.raises(SettingsError, match=named):
        Settings({"tracer": "roof", "link": "serial"} | change)
