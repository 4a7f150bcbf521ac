"""What is found for each curve, and the columns that publish it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sunsweep.curves.arrays import Bools, Floats, Ints, Table, Texts, Values, missing
from sunsweep.curves.flags import REJECTING, UNEVEN, Flag, has
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health.alerts import kind_of
from sunsweep.model.measure import Measurements
from sunsweep.model.one_diode import OneDiodeParameters
from sunsweep.stc.results import Results

SPOILED = REJECTING & ~Flag.UNDATED
_RESISTORS = ("series_resistance", "shunt")
TOO_WIDE = 0.1  # of STC power: an interval in which a fault could hide


class Verdict(IntEnum):
    """A curve's verdict, from the least to the most telling."""

    UNKNOWN = 0
    SOUND = 1
    SUSPECT = 2
    FAULTY = 3

    @property
    def word(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Verdicts(Table):
    """The verdict on each curve, with its cause.

    `loss` is what the `cause` costs, as a logarithm of STC power. `other_kinds` joins those
    that are there as well, or would look the same. `expected` holds the key points of a sound
    string in that weather. `remark` is a sentence on a dead input that is no fault.
    """

    verdict: Ints
    cause: Texts
    loss: Floats
    other_kinds: Texts
    against: Texts
    percent: Floats
    saw_current: Bools
    saw_voltage: Bools
    shaded_substrings: Floats
    shaded_light: Floats
    expected: KeyPoints
    site: Texts
    remark: Texts

    @classmethod
    def unknown(cls, count: int) -> Self:
        """Return so many verdicts that are unknown."""

        def blank(value: object, kind: type) -> Any:
            return np.full(count, value, dtype=kind)

        return cls(
            verdict=blank(Verdict.UNKNOWN, np.int64),
            cause=blank("", object),
            loss=missing(count),
            other_kinds=blank("", object),
            against=blank("", object),
            percent=missing(count),
            saw_current=blank(False, bool),
            saw_voltage=blank(False, bool),
            shaded_substrings=missing(count),
            shaded_light=missing(count),
            expected=KeyPoints(*np.full((4, count), np.nan)),
            site=blank("", object),
            remark=blank("", object),
        )

    def put(self, rows: Bools, verdict: Ints | Verdict, cause: Texts | str, loss: Values) -> None:
        """Set the verdict, the cause and the loss of those rows."""
        np.copyto(self.verdict, verdict, where=rows)
        np.copyto(self.cause, cause, where=rows)
        np.copyto(self.loss, loss, where=rows)
        self.cause[self.verdict == Verdict.SOUND] = ""

    def leave_resistors_open(self, rows: Bools) -> None:
        """Name both resistors, and neither as the cause, in rows that cannot tell them apart."""
        if rows.any():
            rows = rows & np.isin(self.cause, _RESISTORS)
            self.cause[rows] = "power_loss"
            for cause in _RESISTORS:
                self.name_too(rows, cause)

    def name_too(self, rows: Bools, cause: Texts | str) -> None:
        """Add the kind of a further cause to those rows."""
        causes = np.broadcast_to(np.asarray(cause, dtype=object), len(self))
        for row in np.flatnonzero(rows).tolist():
            self.name_one_too(row, causes[row])

    def name_one_too(self, row: int, cause: str) -> None:
        """Add a further cause to one row."""
        kinds = [*self.other_kinds[row].split("|"), kind_of(cause)]
        self.other_kinds[row] = "|".join(filter(None, dict.fromkeys(kinds)))


@dataclass(frozen=True)
class Judged(Table):
    """Curves' results with their verdicts."""

    results: Results
    verdicts: Verdicts

    @property
    def measured(self) -> Measurements:
        return self.results.measured

    def table(self) -> dict[str, NDArray[Any]]:
        """Return the published columns."""
        found, stepped = self.verdicts, has(self.results.flags, Flag.STEPS)
        unseen = np.array(["current|voltage", "voltage", "current", ""], dtype=object)
        known = found.verdict > Verdict.UNKNOWN
        return self.results.table() | {
            "percent_of_datasheet": found.percent,
            "verdict": np.array([each.word for each in Verdict], dtype=object)[found.verdict],
            "cause": np.array(list(map(kind_of, found.cause.tolist())), dtype=object),
            "against": np.where(known, found.against, ""),
            "not_checked": np.where(known, unseen[found.saw_current + 2 * found.saw_voltage], ""),
            "step_percent": np.where(stepped, 100 * self.measured.step, np.nan),
            "other_causes": found.other_kinds,
            "shade_loss_percent": 100 * self.results.shade_loss,
            "shaded_substrings": found.shaded_substrings,
            "shaded_light_percent": 100 * found.shaded_light,
            "pmp_stc_unshaded": np.where(
                has(self.results.flags, UNEVEN), self.results.stc_even.pmp, self.results.stc.pmp
            ),
            "site": found.site,
            "loss_percent": np.where(
                found.verdict > Verdict.SOUND,
                np.where(found.cause == "outage", 100.0, -100 * np.expm1(-found.loss)),
                np.nan,
            ),
        }


@dataclass(frozen=True)
class JudgedAndFitted(Judged):
    """Judged curves with their one-diode parameters, which add their own columns."""

    parameters: OneDiodeParameters

    def table(self) -> dict[str, NDArray[Any]]:
        """Return the published columns."""
        return super().table() | self.parameters.columns()


def graded(loss: Floats, sound_up_to: Values, faulty_from: Values) -> Ints:
    """Return the verdict for each loss. It is unknown where the loss is NaN."""
    return np.select(
        [loss > faulty_from, loss > sound_up_to, loss <= sound_up_to],
        [Verdict.FAULTY, Verdict.SUSPECT, Verdict.SOUND],
        Verdict.UNKNOWN,
    )
