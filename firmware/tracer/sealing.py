"""AES_128_CBC_HMAC_SHA_256 of "JSON Web Algorithms": the IV, the ciphertext and the tag."""

import os
import struct
from hashlib import sha256

from cryptolib import aes
from micropython import const

_CBC = const(2)


def seal(key: bytes, context: bytes, text: bytes) -> bytes:
    """Return the text, encrypted and signed for that context."""
    iv, padding = os.urandom(16), 16 - len(text) % 16
    body: bytes = iv + aes(key[16:], _CBC, iv).encrypt(text + bytes([padding] * padding))
    return body + _tag(key, context, body)


def unseal(key: bytes, context: bytes, sealed: bytes) -> "bytes | None":
    """Return the text, or None unless it was sealed with this key and context."""
    if len(sealed) < 48 or len(sealed) % 16:
        return None
    difference = 0  # gathered whole, so that the time taken tells nothing
    for ours, theirs in zip(_tag(key, context, sealed[:-16]), sealed[-16:]):
        difference |= ours ^ theirs
    if difference:
        return None
    text = aes(key[16:], _CBC, sealed[:16]).decrypt(sealed[16:-16])
    return text[: -text[-1]]


def _tag(key: bytes, context: bytes, body: bytes) -> bytes:
    """HMAC, which MicroPython does not have built in."""
    padded = key[:16] + bytes(48)
    inner = sha256(bytes(byte ^ 0x36 for byte in padded))
    for part in (context, body, struct.pack(">Q", 8 * len(context))):
        inner.update(part)
    outer = sha256(bytes(byte ^ 0x5C for byte in padded) + inner.digest())
    return bytes(outer.digest()[:16])
