"""Puts footprints, lines, texts and copper on a pcbnew board. Lengths are in mm."""

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pcbnew

from reference.board import floor_plan as plan
from reference.board.floor_plan import Point

COPPER = (pcbnew.F_Cu, pcbnew.B_Cu)
_FOOTPRINTS = os.getenv("KICAD6_FOOTPRINT_DIR", "/usr/share/kicad/footprints")
_PICO_PITCH, _PICO_ROWS_APART = 2.54, 17.78


def at(x: float, y: float) -> Any:
    """Return KiCad's point for a place in mm."""
    return pcbnew.wxPoint(round(1e6 * x), round(1e6 * y))


def footprint(board: Any, name: str, reference: str, place: tuple[float, float, float]) -> Any:
    """Put a footprint on the board, and return it."""
    library, _, own = name.rpartition(":")
    part = pcbnew.FootprintLoad(f"{_FOOTPRINTS}/{library}.pretty", own) if library else _pico(board)
    part.SetFPID(pcbnew.LIB_ID(library, own))
    board.Add(part)
    part.SetReference(reference)
    part.SetPosition(at(*place[:2]))
    part.SetOrientationDegrees(place[2])
    part.Value().SetVisible(False)
    return part


def outline(owner: Any, corners: Sequence[Point], layer: int) -> None:
    """Draw a closed line on a board or a footprint."""
    on_board = isinstance(owner, pcbnew.BOARD)
    for start, end in pairwise([*corners, corners[0]]):
        line = pcbnew.PCB_SHAPE(owner) if on_board else pcbnew.FP_SHAPE(owner)
        line.SetStart(at(*start))
        line.SetEnd(at(*end))
        if not on_board:
            line.SetLocalCoord()
        line.SetLayer(layer)
        line.SetWidth(pcbnew.FromMM(0.12))
        owner.Add(line)


def label(board: Any, words: str, place: Point) -> None:
    """Print words on the front of the board."""
    text = pcbnew.PCB_TEXT(board)
    text.SetText(words)
    text.SetPosition(at(*place))
    text.SetLayer(pcbnew.F_SilkS)
    text.SetTextSize(pcbnew.wxSizeMM(1.5, 1.5))
    text.SetTextThickness(pcbnew.FromMM(0.22))
    board.Add(text)


def track(board: Any, net: str, ends: tuple[Point, Point], width: float, layer: int) -> None:
    """Lay a straight track of a net."""
    piece = pcbnew.PCB_TRACK(board)
    piece.SetStart(at(*ends[0]))
    piece.SetEnd(at(*ends[1]))
    piece.SetWidth(pcbnew.FromMM(width))
    piece.SetLayer(COPPER[layer])
    piece.SetNet(board.FindNet(net))
    board.Add(piece)


def via(board: Any, net: str, place: Point) -> None:
    """Put a via of a net on the board."""
    hole = pcbnew.PCB_VIA(board)
    hole.SetPosition(at(*place))
    hole.SetWidth(pcbnew.FromMM(plan.VIA))
    hole.SetDrill(pcbnew.FromMM(plan.VIA_DRILL))
    hole.SetNet(board.FindNet(net))
    board.Add(hole)


def zone(board: Any, corners: Sequence[Point], layer: int) -> Any:
    """Add an area of copper, and return it."""
    area = pcbnew.ZONE(board)
    area.SetLayer(COPPER[layer])
    area.Outline().NewOutline()
    for corner in corners:
        area.Outline().Append(*at(*corner))
    area.SetLocalClearance(pcbnew.FromMM(0.25))
    area.SetMinThickness(pcbnew.FromMM(0.25))
    board.Add(area)
    return area


def _pico(board: Any) -> Any:
    """Return two rows of 20 holes, with pin 1 at the origin and USB at the top."""
    part = pcbnew.FOOTPRINT(board)
    for number in range(1, 41):
        pad, row = pcbnew.PAD(part), min(number - 1, 40 - number)
        pad.SetNumber(str(number))
        pad.SetAttribute(pcbnew.PAD_ATTRIB_PTH)
        pad.SetLayerSet(pad.PTHMask())
        pad.SetShape(pcbnew.PAD_SHAPE_RECT if number == 1 else pcbnew.PAD_SHAPE_CIRCLE)
        pad.SetSize(pcbnew.wxSizeMM(1.7, 1.7))
        pad.SetDrillSize(pcbnew.wxSizeMM(1, 1))
        pad.SetPosition(at(_PICO_ROWS_APART * (number > 20), _PICO_PITCH * row))
        pad.SetLocalCoord()
        part.Add(pad)
    for layer in (pcbnew.F_SilkS, pcbnew.F_Fab, pcbnew.F_CrtYd):
        outline(part, [(-1.6, -1.4), (19.4, -1.4), (19.4, 49.7), (-1.6, 49.7)], layer)
    outline(part, [(5, -1.4), (12.8, -1.4), (12.8, 4.2), (5, 4.2)], pcbnew.F_Fab)
    outline(part, [(5, -1), (12.8, -1), (12.8, 4.2), (5, 4.2)], pcbnew.F_SilkS)
    part.Reference().SetLayer(pcbnew.F_SilkS)
    part.Reference().SetPos0(at(8.9, 22))
    return part
