"""Small helpers for sentences."""


def counted(number: int, noun: str) -> str:
    """Return the number with its noun, in the plural where that is right: `2 strings`."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
