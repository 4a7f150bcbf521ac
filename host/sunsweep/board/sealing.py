"""AES_128_CBC_HMAC_SHA_256 of "JSON Web Algorithms": the IV, the ciphertext and the tag."""

import hmac
import secrets

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.padding import PKCS7

from ivcore.updating import BLOCK_BYTES


def seal(key: bytes, context: bytes, text: bytes) -> bytes:
    """Return the text, encrypted and signed for that context."""
    iv, padder = secrets.token_bytes(BLOCK_BYTES), PKCS7(8 * BLOCK_BYTES).padder()
    body = iv + _cipher(key, iv).encryptor().update(padder.update(text) + padder.finalize())
    return body + _tag(key, context, body)


def unseal(key: bytes, context: bytes, sealed: bytes) -> bytes | None:
    """Return the text, or None unless it was sealed with this key and context."""
    body, tag = sealed[:-BLOCK_BYTES], sealed[-BLOCK_BYTES:]
    if not hmac.compare_digest(tag, _tag(key, context, body)):
        return None
    text = _cipher(key, body[:BLOCK_BYTES]).decryptor().update(body[BLOCK_BYTES:])
    return text[: -text[-1]]


def _cipher(key: bytes, iv: bytes) -> Cipher[modes.CBC]:
    return Cipher(algorithms.AES(key[BLOCK_BYTES:]), modes.CBC(iv))


def _tag(key: bytes, context: bytes, body: bytes) -> bytes:
    signed = context + body + (8 * len(context)).to_bytes(8, "big")
    return hmac.digest(key[:BLOCK_BYTES], signed, "sha256")[:BLOCK_BYTES]
