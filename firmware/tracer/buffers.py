"""The sample buffers. start.py imports this early, while the heap is still in one piece."""

import gc
from array import array

gc.collect()
# The sweep's main part and two slower ones. Filled from a range: bytes would need the room twice.
PARTS = [array("H", range(2 * pairs)) for pairs in (2560, 256, 256)]
# Held during the imports and then let go, so that a sweep finds room in one piece.
reserve = [bytearray(4096)]
# mbedTLS allocates from the collected heap. Collecting often would make a handshake take longer
# than the watchdog waits.
in_handshake = False


def keep_packed() -> None:
    """Collect often. What is allocated on top of garbage would split the free heap for a sweep."""
    gc.collect()
    gc.threshold(-1 if in_handshake else 2048)
