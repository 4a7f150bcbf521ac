"""What host and tracer agree on for an update. See docs/protocol.md."""

# Requests. From BEGIN on they are part of an installation.
HELLO, SETTINGS, LIST, BEGIN, REMOVE, FILE, DATA, COMMIT = range(8)

BLOCK_BYTES = 16  # of AES; also the size of a tag and of a ticket
KEY_FILE, PROOF = "update.key", "proof"
# What a slot is made of. All else on the flash is out of an update's reach.
FOLDERS = ("tracer", "ivcore")
LOOSE_FILES = ("settings.json", "ca.der", PROOF)


def request_context(tracer: str) -> bytes:
    """Return what a request to that tracer is signed for."""
    return b"sunsweep request " + tracer.encode()


def answer_context(request_tag: bytes) -> bytes:
    """Return what the answer to that request is signed for."""
    return b"sunsweep answer " + request_tag


def flash_blocks(size: int) -> int:
    """Return the blocks that a file takes. littlefs keeps a few pointers in each block of 4 KB."""
    return size // 4000 + 1
