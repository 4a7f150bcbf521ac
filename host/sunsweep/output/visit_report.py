"""One self-contained, printable page on a visit, for an installer to hand over."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from sunsweep.curves.arrays import Ints, groups
from sunsweep.curves.flags import MEANING, Flag
from sunsweep.health.alerts import kind_of
from sunsweep.health.visit.summary import Summary
from sunsweep.health.visit.verdicts import Judged, Verdict
from sunsweep.health.visit.visit import Visit
from sunsweep.health.work.terms import Terms
from sunsweep.output import pages, plots
from sunsweep.output.tables import iso_time, records
from sunsweep.output.terminal import grouped
from sunsweep.stc.curve_lines import diode_line, lines_of

MOST_CURVES = 120
_MOST_OF_MANY, _MOST_NOTES = 6, 30
_FOR_THE_OPERATOR = re.compile(r"--[a-z]|sunsweep [a-z]|(module|site) file|[a-z]_[a-z]")
# In the terms of IEC 62446-1, "Photovoltaic (PV) systems: requirements for testing, documentation
# and maintenance", where it has one.
_DEVIATIONS = {
    "mismatch": "Steps or notches in the curve",
    "shade": "Low current with a sharp knee: shade",
    "current_loss": "Low current",
    "voltage_loss": "Low voltage",
    "power_loss": "Rounder knee, or several deviations",
    "series_resistance": "Shallower slope in the vertical leg",
    "shunt": "Steeper slope in the horizontal leg",
    "outage": "No power",
    "sensor": "The temperature does not fit the curve",
}
_ROWS = (
    ("Isc, A", "isc", 2),
    ("Voc, V", "voc", 1),
    ("Imp, A", "imp", 2),
    ("Vmp, V", "vmp", 1),
    ("Pmp, W", "pmp", 0),
    ("Fill factor", "ff", 3),
)


def render_visit(visit: Visit, cautions: Sequence[str] = (), terms: Terms | None = None) -> str:
    """Return the page, with `cautions` on top. It draws MOST_CURVES, from the worst string on."""
    rows_of = dict(groups(visit.judged.measured.conditions.string))
    each = min(MOST_CURVES // len(rows_of), _MOST_OF_MANY)
    strings = []
    for place, summary in enumerate(visit.summaries):
        rows, subject = rows_of[summary.string], visit.subjects[summary.string]
        if len(visit.judged) > MOST_CURVES:
            shown = _curves_to_show(visit.judged, rows, summary, each or int(place < MOST_CURVES))
        else:
            shown = rows
        curves = [_curve(visit, row) for row in shown.tolist()]
        for curve in curves:
            doubted = curve["verdict"] in ("suspect", "faulty")
            curve["passed_by"] = doubted and summary.verdict == Verdict.SOUND
        strings.append(
            {
                "summary": summary,
                "kind": kind_of(summary.cause),
                "module": subject.module,
                "built": subject.installation,
                "curves": curves,
                "passed_by": sum(curve["passed_by"] for curve in curves),
                "limits": _for_a_customer(summary.limits),
                "left_out": len(rows) - len(shown),
            }
        )
    told = [(name, text) for name, note in visit.notes if (text := _for_a_customer(note))]
    notes, times = grouped(told, len(strings))[:_MOST_NOTES], visit.judged.measured.conditions.time
    ends = (np.nanmin(times), np.nanmax(times)) if np.isfinite(times).any() else ()
    template = pages.templates("sunsweep.output").get_template("visit.html")
    return template.render(
        strings=strings,
        measured=[str(iso_time(int(time)))[:10] for time in ends],
        deviations=_DEVIATIONS,
        notes=notes,
        cautions=cautions,
        terms=terms or Terms(),
    )


def _for_a_customer(note: str) -> str:
    """Return a note without its advice on options and files, which is for whoever ran this."""
    parts = re.split(r"(?<=[.;]) +", note)
    kept = " ".join(part for part in parts if not _FOR_THE_OPERATOR.search(part))
    return re.sub(r";$", ".", kept)


def _curves_to_show(judged: Judged, rows: Ints, summary: Summary, count: int) -> Ints:
    """Return the brightest curves that have the string's own verdict, then of the others."""
    own = judged[rows]
    other = (own.verdicts.verdict != summary.verdict) | (own.verdicts.cause != summary.cause)
    return np.sort(rows[np.lexsort((-np.nan_to_num(own.measured.key.isc), other))[:count]])


def _curve(visit: Visit, row: int) -> dict[str, Any]:
    one, points = visit.judged[row : row + 1], visit.analysis.points
    assert points is not None
    (record,) = records(one, ("time", "curve"))
    key, expected = one.measured.key, one.verdicts.expected
    measured = lines_of(one.results, *points.curve(row))["measured"]
    lines = {
        "expected": diode_line(expected),
        "measured": measured if len(measured[0]) else diode_line(key),
    }
    remarks = [MEANING[flag] for flag in Flag(int(one.results.flags[0]))]
    remarks = [text for text in remarks if not _FOR_THE_OPERATOR.search(text)]
    if key.valid[0] and not len(measured[0]):
        remarks.append("drawn through the key points")
    measured_light = float(one.measured.conditions.irradiance[0])
    return record | {
        "irradiance": measured_light if measured_light > 0 else None,
        "label": (record["time"] or "")[:16].replace("T", " ") or f"Curve {record['curve']}",
        # The figure holds no text from users, so it may go in as markup.
        "svg": Markup(plots.inline_svg(plots.expected_figure(lines))),
        "rows": [
            (name, float(getattr(key, column)[0]), float(getattr(expected, column)[0]), digits)
            for name, column, digits in _ROWS
            if record[column] is not None or not key.valid[0]
        ],
        "remarks": " ".join(f"{text[0].upper()}{text[1:]}." for text in remarks),
    }
