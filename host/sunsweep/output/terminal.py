"""A visit as a table for people, within 80 columns."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO

from sunsweep.curves.flags import MEANING, Flag
from sunsweep.health.alerts import kind_of
from sunsweep.health.visit.summary import Summary
from sunsweep.health.visit.verdicts import Verdict
from sunsweep.health.visit.visit import Visit
from sunsweep.health.work.terms import Terms
from sunsweep.output import worklist
from sunsweep.output.tables import ROWS_AT_ONCE, identifying_columns, records

_WIDTH, _MOST_NAMES, _MOST_STRINGS = 80, 8, 20
_NUMBERS = (  # header, column, width and digits
    ("%", "percent_of_datasheet", 4, 0),
    ("Isc A", "isc", 6, 3),
    ("Voc V", "voc", 6, 4),
    ("Pmp W", "pmp", 7, 4),
    ("W/m²", "e_eff", 5, 0),
    ("°C", "temperature", 4, 0),
    ("STC W", "pmp_stc", 7, 4),
    ("±", "pmp_stc_uncertainty", 5, 2),
)
_FITTED = (
    "Iph {photocurrent:.4g} A, I0 {saturation_current:.3g} A, Rs {resistance_series:.3g} Ω, "
    "Rsh {resistance_shunt:.3g} Ω, nNsVth {nNsVth:.4g} V; RMS error {fit_rmse:.2g} A"
)


def write_table(out: TextIO, visit: Visit) -> None:
    """Write each curve's result, and then each string's verdict.

    A string's name heads its rows. A cause and flags get a line of their own.
    """
    identifying, string = identifying_columns(visit.judged.measured.conditions), None
    heads = "".join(f" {head:>{width}}" for head, _, width, _ in _NUMBERS)
    out.write(f"verdict  {identifying[0]:<16}{heads}\n")
    for start in range(0, len(visit.judged), ROWS_AT_ONCE):
        for record in records(visit.judged[start : start + ROWS_AT_ONCE], identifying):
            if record["string"] != string:
                string = record["string"]
                out.write(f"{_printable(string)[: _WIDTH - 1]}:\n")
            out.writelines(line + "\n" for line in _lines(record))
    _write_strings(out, visit.summaries)


def write_summary(out: TextIO, visit: Visit, terms_of: Callable[[str], Terms]) -> None:
    """Write what to do about a large file's strings, without its curves."""
    summaries, counts = visit.summaries, Counter(summary.verdict for summary in visit.summaries)
    told = ", ".join(f"{counts[each]:,} {each.word}" for each in reversed(Verdict) if counts[each])
    out.write(
        f"{len(visit.judged):,} curves; --curves or --format csv lists them.\nStrings: {told}.\n"
    )
    if items := worklist.items_of_a_visit(visit, terms_of):
        out.write("\nWhere to go first:\n")
        worklist.write_text(out, items)
    if len(summaries) <= _MOST_STRINGS:
        _write_strings(out, summaries)
    elif suspects := [summary for summary in summaries if summary.verdict == Verdict.SUSPECT]:
        out.write("\nSuspect, and worth another scan, worst first:\n")
        names = ", ".join(
            f"{_printable(s.string)} ({kind_of(s.cause)})" for s in suspects[:_MOST_STRINGS]
        )
        more = (
            f", and {len(suspects) - _MOST_STRINGS} more" if len(suspects) > _MOST_STRINGS else ""
        )
        out.write(textwrap.fill(names + more + ".", _WIDTH) + "\n")


def _write_strings(out: TextIO, summaries: list[Summary]) -> None:
    out.write("\nBy string, worst first:\n")
    for summary in summaries:
        head = f"{summary.verdict.word:<9}{_printable(summary.string)}: {headline(summary)}"
        lines = textwrap.wrap(head, _WIDTH, subsequent_indent=" " * 9)
        out.writelines(line + "\n" for line in lines + _indented(advice(summary)))


def headline(summary: Summary) -> str:
    """Return a string's cause and its counts of curves, in one line."""
    counted = [f"{count} {verdict.word}" for verdict, count in summary.counts.items() if count]
    total = sum(summary.counts.values())
    parts = (
        kind_of(summary.cause),
        "" if math.isnan(summary.percent) else f"{summary.percent:.0f}% of the datasheet",
        "1 curve" if total == 1 else f"{total} curves: {', '.join(counted)}",
    )
    return "; ".join(filter(None, parts))


def advice(summary: Summary) -> str:
    """Return a string's finding, and what could not be checked."""
    return f"{summary.finding} {summary.limits}".strip()


def grouped(notes: Iterable[tuple[str, str]], strings: int) -> list[str]:
    """Return each note once, after the strings that it holds for."""
    names_of: dict[str, list[str]] = {}
    for name, note in notes:
        names_of.setdefault(note, []).append(_printable(name))
    lines = []
    for note, names in names_of.items():
        whom = ", ".join(names[:_MOST_NAMES])
        whom += f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        lines.append(f"{'all strings' if len(names) == strings > 1 else whom}: {note}")
    return lines


def _lines(record: dict[str, Any]) -> Iterator[str]:
    label = (record.get("time") or "")[:16].replace("T", " ") or record.get("curve", "")
    cells = (f" {_short(record[name], digits):>{width}}" for _, name, width, digits in _NUMBERS)
    yield f"{record['verdict']:<9}{_printable(label[-16:]):<16}{''.join(cells)}"
    flags, shade = record["flags"].split("|"), record["shade_loss_percent"]
    remarks = [record["cause"]]
    if others := record["other_causes"]:
        remarks.append(f"possibly {others.replace('|', ' or ')}")
    if record["cause"] and shade is not None:
        remarks.append(f"uneven light costs {shade:.1f}%")
    elif record["cause"] and record["step_percent"]:
        remarks.append(f"a step of {record['step_percent']:.0f}%")
    remarks.append(("" if record["accepted"] else "not counted: ") + " ".join(flags))
    if "invalid" in flags:
        remarks += [MEANING[Flag[flag.upper()]] for flag in flags[1:2]]
    yield from _indented("; ".join(filter(None, remarks)))
    if record.get("fit_rmse") is not None:
        yield from _indented(_FITTED.format(**record))


def _indented(text: str) -> list[str]:
    lines = textwrap.wrap(text, _WIDTH - 9) if len(text) > _WIDTH - 9 else [text]
    return [" " * 9 + line for line in lines if line]


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _short(value: float | None, digits: int) -> str:
    if value is None:
        return "-"
    whole = len(str(int(abs(value))))
    decimals = max(digits - whole + (abs(value) < 1 and digits > 0), 0)
    return f"{value:.{decimals}f}" if whole < 6 else f"{value:.0e}"
