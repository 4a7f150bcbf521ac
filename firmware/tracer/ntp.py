"""One SNTP exchange that does not block the other tasks."""

import asyncio
import os
import socket
import struct

from micropython import const

_UNIX_EPOCH = 2_208_988_800
_POLLS = const(40)
_POLL_S = 0.05


async def ask(address: "tuple[str, int]") -> int:
    """Return a time server's Unix time. Raises OSError without a sound answer in two seconds."""
    nonce = os.urandom(8)
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        link.setblocking(False)
        link.sendto(b"\x23" + bytes(39) + nonce, address)  # version 4, client
        for _ in range(_POLLS):
            await asyncio.sleep(_POLL_S)
            try:
                reply = link.recv(48)
            except OSError:
                continue
            # A server echoes our nonce; stratum 0 and leap bits 3 mean that it has no time.
            if len(reply) == 48 and reply[24:32] == nonce and reply[1] and reply[0] >> 6 != 3:
                return int(struct.unpack_from("!I", reply, 40)[0] - _UNIX_EPOCH) % (1 << 32)
    finally:
        link.close()
    raise OSError("no answer from the time server")
