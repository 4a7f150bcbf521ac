"""Measures the curves of a long import on a second core, while the first stores them."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import chain
from typing import TypeVar

import numpy as np

from sunsweep.curves.curves import Curves
from sunsweep.errors import InputError
from sunsweep.model.measure import Measurements, measure
from sunsweep.store import raw

_LONG_IMPORT = 30_000  # curves; starting a process takes as long as measuring half as many
Batch = tuple[Measurements, list[bytes | None]]
_Tag = TypeVar("_Tag")


def measured_ahead(
    batches: Iterator[tuple[_Tag, Curves | None]],
) -> Iterator[tuple[_Tag, Batch | None]]:
    """Yield each batch with its tag: measured, and with its points as they are stored."""
    count = 0
    for tag, batch in batches:
        yield tag, _measured(batch)
        if (count := count + len(batch or ())) >= _LONG_IMPORT and (os.cpu_count() or 1) > 1:
            break
    for tag, batch in batches:
        if batch is not None:
            yield from _in_a_second_process(chain([(tag, batch)], batches))
            return
        yield tag, None


def _in_a_second_process(
    batches: Iterator[tuple[_Tag, Curves | None]],
) -> Iterator[tuple[_Tag, Batch | None]]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
        coming: deque[tuple[_Tag, Future[Batch | None]]] = deque()
        try:
            for tag, batch in batches:
                coming.append((tag, pool.submit(_measured, batch)))
                if len(coming) > 2:
                    tag, future = coming.popleft()
                    yield tag, future.result()
        except InputError:  # the curves before a file's fault are stored, as in a short import
            yield from ((tag, future.result()) for tag, future in coming)
            raise
        yield from ((tag, future.result()) for tag, future in coming)


def _measured(curves: Curves | None) -> Batch | None:
    if curves is None:
        return None
    voltage, current = (np.split(x, curves.points.starts[1:]) for x in curves.points.both)
    with np.errstate(over="ignore"):
        return measure(curves), list(map(raw.of_points, voltage, current))


def _end_with_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
