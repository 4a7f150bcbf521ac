"""Prints as JSON what the named board holds, and what KiCad's rule check finds."""

import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import pcbnew

_TRIED_WIDTHS = (8, 7, 6, 5, 4, 3, 2, 1)
_TIPS = 4  # mm, by which the copper may narrow toward the pads at its ends


def parts(board: Any) -> dict[str, Any]:
    """Return each part's footprint, value and nets as the board has them."""
    return {
        part.GetReference(): {
            "footprint": part.GetFPID().GetUniStringLibId(),
            "value": part.GetValue(),
            "nets": {pad.GetNumber(): pad.GetNetname() for pad in part.Pads() if pad.GetNetname()},
        }
        for part in board.GetFootprints()
        if any(pad.GetNumber() for pad in part.Pads())
    }


def violations(board: Any) -> list[str]:
    """Return the errors, the warnings and the unconnected pads."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report"
        if not pcbnew.WriteDRCReport(board, str(report), pcbnew.EDA_UNITS_MILLIMETRES, True):
            raise RuntimeError("the rule check did not run")
        return re.findall(r"^\[.*\n(?: .*\n)*", report.read_text(), re.M)


def narrowest(board: Any) -> dict[str, float]:
    """Return for each net the least width of its power copper, summed over the layers.

    That is the greatest width by which it can be shrunk and still be one piece of about its length.
    """
    widths: dict[str, float] = {}
    for zone in board.Zones():
        if zone.GetPriority():
            width = next((w for w in _TRIED_WIDTHS if _holds_together(zone, w)), 0)
            widths[zone.GetNetname()] = widths.get(zone.GetNetname(), 0) + width
    return widths


def _holds_together(zone: Any, width: float) -> bool:
    copper = pcbnew.SHAPE_POLY_SET(zone.GetFilledPolysList(zone.GetLayer()))
    copper.Unfracture(copper.PM_FAST)
    length = _length(copper)
    copper.Deflate(pcbnew.FromMM(width / 2), 16)
    return bool(copper.OutlineCount() == 1 and _length(copper) > length - width - _TIPS)


def _length(copper: Any) -> float:
    line = copper.Outline(0)
    corners = [line.CPoint(k) for k in range(line.PointCount())]
    xs, ys = [corner.x / 1e6 for corner in corners], [corner.y / 1e6 for corner in corners]
    return float(max(max(xs) - min(xs), max(ys) - min(ys)))


if __name__ == "__main__":
    loaded = pcbnew.LoadBoard(sys.argv[1])
    found = {
        "parts": parts(loaded),
        "violations": violations(loaded),
        "narrowest": narrowest(loaded),
    }
    print(json.dumps(found))
