"""What a reader has to say about a file, and which part of it that concerns."""

from collections.abc import Callable
from dataclasses import dataclass

_MOST_OF_EACH = 10


@dataclass(frozen=True)
class Remark:
    """A warning about some `lines` of a sheet, counted from 1; about all of it; or about the file.

    One that tells of data that is `left_out` is never crowded out by the others.
    """

    text: str
    lines: tuple[int, int] | None = None
    of_the_file: bool = False
    left_out: bool = False
    sheet: str | None = None

    def __str__(self) -> str:
        where = [] if self.sheet is None or self.of_the_file else [f"sheet {self.sheet!r}"]
        if self.lines:
            first, last = self.lines
            where.append(f"line {first}" if first == last else f"lines {first} to {last}")
        return ": ".join([*where, self.text])


class Remarks:
    """Keeps a few remarks, each once, until there is someone to tell them to."""

    def __init__(self) -> None:
        self._remarks: dict[bool, list[Remark]] = {False: [], True: []}
        self._tell: Callable[[Remark], None] = lambda _: None

    def add(self, remark: Remark) -> None:
        """Keep a remark and pass it on, unless there are too many of its kind."""
        alike = self._remarks[remark.left_out]
        if len(alike) > _MOST_OF_EACH or remark in alike:
            return
        if len(alike) == _MOST_OF_EACH:
            more = "more is left out" if remark.left_out else "there is more to warn of"
            remark = Remark(f"{more}, and not listed", None, True, remark.left_out)
        alike.append(remark)
        self._tell(remark)

    def tell_to(self, tell: Callable[[Remark], None]) -> None:
        """Pass all remarks, earlier and later ones, to that function."""
        self._tell = tell
        for remark in self._remarks[False] + self._remarks[True]:
            tell(remark)
