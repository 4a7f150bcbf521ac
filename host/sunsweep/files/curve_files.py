"""Curve files of any layout, folders of them, or standard input, as a stream of curves."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from sunsweep.curves.curves import Curves
from sunsweep.errors import InputError
from sunsweep.files.file_names import strings_by_file
from sunsweep.files.layouts import iv_swinger
from sunsweep.files.one_file import OneFile
from sunsweep.files.options import ReadOptions
from sunsweep.files.spellings import folded
from sunsweep.files.string_names import NamesSoFar

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_Item = TypeVar("_Item")


def files_of(path: Path) -> list[Path]:
    """Return that file, or the curve files in that folder."""
    if not path.is_dir():
        return [path]
    found = (p for p in path.rglob("*") if p.suffix.lower() in _SUFFIXES and p.is_file())
    return sorted(p for p in found if p.name[0] not in ".~" and not iv_swinger.is_side_file(p))


def read_curves(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    failures: list[str] | None = None,
    sizes: list[int] | None = None,
) -> Iterator[Curves]:
    """Yield chunks of curves in file order.

    Raises InputError for a file that cannot be used, unless there is a list to put such
    `failures` in. In a folder, such a file is only warned about.

    `sizes` gains the number of curves in each file.
    """
    sizes = [] if sizes is None else sizes
    for _, chunk in read_files(paths, options or ReadOptions(), failures, lambda: sizes.append(0)):
        if chunk is not None:
            sizes[-1] += len(chunk)
            yield chunk


def read_files(
    paths: Sequence[Path],
    options: ReadOptions,
    failures: list[str] | None = None,
    on_file: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Path, Curves | None]]:
    """Yield the chunks of `read_curves` with their file, and None after a file that was whole."""
    listed = [(given, files_of(given)) for given in paths]
    by_file = strings_by_file([path for _, own in listed for path in own], options.known)
    by_spelling = {folded(name): name for name in options.known}
    names = NamesSoFar({} if options.string_per_file else by_file, by_spelling)
    for given, own in listed:
        count = 0
        for path in own:
            on_file()
            try:
                for chunk in _ahead(OneFile(path, options, names).curves()):
                    count += len(chunk)
                    yield path, chunk
            except InputError as error:
                if given.is_dir():
                    options.warn(f"{path}: skipped: {error}")
                    continue
                _fail(f"{path}: {error}", failures)
                count += 1
            else:
                yield path, None
        if not count:
            _fail(f"{given}: there are no curves in it", failures)


def _fail(message: str, failures: list[str] | None) -> None:
    if failures is None:
        raise InputError(message) from None
    failures.append(message)


def _ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Work out the next item on another core while the caller handles this one."""
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(lambda: next(items, None))
        while (item := coming.result()) is not None:
            coming = worker.submit(lambda: next(items, None))
            yield item
