"""What commands tell their user: notes, progress, and short results."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sunsweep.errors import InputError


def say(message: str) -> None:
    """Print a note on standard error."""
    print(message, file=sys.stderr, flush=True)


def write_page(path: Path, page: str) -> None:
    """Write an HTML page to a file, and say so."""
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    say(f"wrote {path}")


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar on standard error, where that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)


@contextmanager
def share_done(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows progress: as a bar on a terminal, or a line for each quarter."""
    shown = 0

    def show(share: float) -> None:
        nonlocal shown
        percent = int(100 * share)
        advance(percent - shown)
        if percent // 25 > shown // 25 and not sys.stderr.isatty():
            say(f"{label}: {percent // 25 * 25}%")
        shown = percent

    with progress_bar(label, 100) as advance:
        yield show


def print_summary(rows: Sequence[dict[str, object]], style: str) -> None:
    """Print a few rows of named values."""
    import json
    import math

    clean = [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    ]
    if style == "json":
        print(json.dumps(clean, indent=2))
        return
    for number, row in enumerate(clean):
        print(end="\n" if number else "")
        for name, value in row.items():
            print(
                f"{name:<28} "
                f"{'-' if value is None else f'{value:.6g}' if isinstance(value, float) else value}"
            )


def report_failures(failures: list[str]) -> None:
    """Tell of the files that have failed, and raise for the exit code. None stops the others."""
    for failure in failures[:-1]:
        say(f"sunsweep: error: {failure}")
    if failures:
        raise InputError(failures[-1])
