"""Why a file was not read."""

from collections.abc import Sequence

from sunsweep.errors import InputError
from sunsweep.files.options import ReadOptions
from sunsweep.files.text.sheet import Grid, Row
from sunsweep.files.vocabulary.names import KEY_POINTS, POINT, Standing, recognise
from sunsweep.files.vocabulary.numbers import looks_numeric


class Refuted(InputError):
    """This way of reading the file is wrong; another may be right."""


def quoted(row: Sequence[str]) -> str:
    """Return the first cells of a row, for an error message."""
    return ", ".join(repr(cell.strip()[:24]) for cell in row[:12])


def what_is_missing(grids: Sequence[Grid], options: ReadOptions) -> str:
    """Return why no layout has found anything in a sheet."""

    def known(row: Row) -> set[str]:
        columns = filter(None, map(recognise, row[:300]))
        return {c.quantity for c in columns if c.standing < Standing.AVOIDED}

    spaced_too = len(grids) == 1
    rows = [row for g in grids if spaced_too or g.delimiter != " " for row in g.rows[:100]]
    best = max(rows, key=lambda r: (len(known(r)), len(r) > 1 and not any(map(looks_numeric, r))))
    cells = {cell.strip().casefold() for cell in best}
    named = known(best) | {
        quantity
        for quantity, given in options.columns.items()
        if (name := given.partition(":")[0].strip().casefold()) in cells or name.isdigit()
    }
    needed = KEY_POINTS if named & set(KEY_POINTS) and not named >= set(POINT) else POINT
    if not (absent := [name for name in needed if name not in named]):
        return f"there are no curves in it: no rows of numbers stand under {quoted(best)}"
    mapping = " ".join(f"--column {name}=HEADER" for name in absent)
    names = " or ".join(absent)
    return f"no column for {names} among {quoted(best)}; name or number it with {mapping}"
