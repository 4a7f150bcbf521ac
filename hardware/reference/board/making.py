"""Places and routes the board. Its argument is the file to write; the parts come as JSON."""

import json
import math
import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import pcbnew

from reference.board import drawing
from reference.board import floor_plan as plan
from reference.board.router import Box, Cell, Router, cells_in, corners_of, is_inside, point_of

_FIRST = ("SENSE_LOW", "SENSE_HIGH", *plan.HIGH_NETS)  # these have the least room
_LAYERS = {"top": [0], "both": [0, 1]}
_STUB_WIDTH, _WAY_OUT = 1.9, 1.2


def make(parts: dict[str, Any], path: Path) -> None:
    """Place and route the board, and save it."""
    board, router = pcbnew.NewBoard(str(path)), Router()
    edge = [(0, 0), (plan.WIDTH, 0), (plan.WIDTH, plan.HEIGHT), (0, plan.HEIGHT)]
    drawing.outline(board, edge, pcbnew.Edge_Cuts)
    for words, place in plan.LABELS.items():
        drawing.label(board, words, place)
    pads = _place(board, router, parts)
    _pour(board, router)
    for net in sorted(pads, key=lambda net: (net not in _FIRST, net == "GND", len(pads[net]), net)):
        _route(board, router, net, pads[net])
    pcbnew.SaveBoard(str(path), board)
    pcbnew.GetSettingsManager().UnloadProject(board.GetProject(), False)
    path.with_suffix(".kicad_pro").write_text(json.dumps(_project(), indent=2) + "\n")
    board = pcbnew.LoadBoard(str(path))  # again, now with the project's clearances
    pcbnew.ZONE_FILLER(board).Fill(board.Zones())
    pcbnew.SaveBoard(str(path), board, True)
    path.with_suffix(".kicad_prl").unlink(missing_ok=True)


def _place(
    board: Any, router: Router, parts: dict[str, Any]
) -> dict[str, list[tuple[Box, list[int]]]]:
    """Put the parts down, and return each net's pads with their layers."""
    for net in sorted({net for part in parts.values() for net in part["nets"].values()}):
        board.Add(pcbnew.NETINFO_ITEM(board, net))
    pads = defaultdict(list)
    for reference, part in parts.items():
        placed = drawing.footprint(board, part["footprint"], reference, plan.PLACES[reference])
        placed.SetValue(part["value"])
        if reference in plan.NAMES:
            placed.Reference().SetPosition(drawing.at(*plan.NAMES[reference]))
        for pad in placed.Pads():
            net, bounds = part["nets"].get(pad.GetNumber(), ""), pad.GetBoundingBox()
            left, top = bounds.GetLeft() / 1e6, bounds.GetTop() / 1e6
            box = (left, top, bounds.GetRight() / 1e6, bounds.GetBottom() / 1e6)
            layers = [0, 1] if pad.GetDrillSize().x else [0]
            router.add_pad(net, box, layers)
            if net and layers == [0] and placed.GetPadCount() >= 8:
                router.reserve(net, _with_way_out(box), layers)
            if length := plan.STUBS.get(reference, {}).get(pad.GetNumber()):
                x, y = _middle(box)
                box = (box[0], box[1] + length, box[2], box[3] + length)
                for layer in layers:
                    drawing.track(board, net, ((x, y), (x, y + length)), _STUB_WIDTH, layer)
                router.add_track(net, ((x, y), (x, y + length)), _STUB_WIDTH, layers)
            if net:
                pad.SetNet(board.FindNet(net))
                pads[net].append((box, layers))
    for number, (x, y) in enumerate(plan.HOLES, 1):
        hole = drawing.footprint(
            board, "MountingHole:MountingHole_3.2mm_M3", f"H{number}", (x, y, 0)
        )
        hole.Reference().SetVisible(False)
        router.add_pad("", (x - 3, y - 3, x + 3, y + 3), [0, 1])
    return pads


def _pour(board: Any, router: Router) -> None:
    for net, (sides, corners) in plan.POWER_COPPER.items():
        router.add_area(net, corners, _LAYERS[sides])
        for layer in _LAYERS[sides]:
            area = drawing.zone(board, corners, layer)
            area.SetNet(board.FindNet(net))
            area.SetPadConnection(pcbnew.ZONE_CONNECTION_FULL)
            area.SetPriority(1)
    drawing.zone(board, plan.GROUND_PLANE, 1).SetNet(board.FindNet("GND"))
    router.add_area("", plan.ANTENNA, [0, 1])
    bare = drawing.zone(board, plan.ANTENNA, 1)
    bare.SetIsRuleArea(True)
    bare.SetDoNotAllowCopperPour(True)
    bare.SetDoNotAllowPads(False)
    bare.SetDoNotAllowFootprints(False)


def _route(board: Any, router: Router, net: str, pads: list[tuple[Box, list[int]]]) -> None:
    """Join the pads one by one, each time the nearest. Those in power copper are joined by it."""
    corners = plan.POWER_COPPER.get(net, ("", []))[1]
    joined = [pad for pad in pads if corners and is_inside(_middle(pad[0]), corners)] or pads[:1]
    left = [pad for pad in pads if pad not in joined]
    if net == "GND":  # not from the shunt's end of the power copper
        joined = [pad for pad in joined if len(pad[1]) == 2]
    reached: set[Cell] = {cell for pad in joined for cell in cells_in(*pad)}
    width = plan.HIGH_TRACK if net in plan.HIGH_NETS else plan.TRACK
    while left:
        pad = min(
            left, key=lambda pad: min(math.dist(_middle(pad[0]), _middle(j[0])) for j in joined)
        )
        path = router.find_path(net, reached, cells_in(*pad))
        for start, end in pairwise(corners_of(path)):
            ends = point_of(start), point_of(end)
            if start[2] != end[2]:
                drawing.via(board, net, ends[0])
                router.add_track(net, ends, plan.VIA, [0, 1])
            elif start != end:
                drawing.track(board, net, ends, width, start[2])
                router.add_track(net, ends, width, [start[2]])
        reached |= {*path, *cells_in(*pad)}
        left.remove(pad)
        joined.append(pad)


def _with_way_out(box: Box) -> Box:
    """Return a chip's pad, made longer, so that no other net is laid across its ends."""
    across, down = (_WAY_OUT, 0) if box[2] - box[0] > box[3] - box[1] else (0, _WAY_OUT)
    return box[0] - across, box[1] - down, box[2] + across, box[3] + down


def _middle(box: Box) -> plan.Point:
    return (box[0] + box[2]) / 2, (box[1] + box[3]) / 2


def _project() -> dict[str, Any]:
    """Return KiCad's project file, which holds the clearances that its rule check applies."""
    via = {"via_diameter": plan.VIA, "via_drill": plan.VIA_DRILL}
    usual = {"name": "Default", "clearance": plan.CLEARANCE, "track_width": plan.TRACK}
    high = {"name": "High voltage", "clearance": plan.HIGH_CLEARANCE, "nets": plan.HIGH_NETS}
    rules = {"min_copper_edge_clearance": 0.6, "min_track_width": plan.TRACK}
    return {
        "board": {"design_settings": {"rules": rules}},
        "meta": {"version": 1},
        "net_settings": {
            "classes": [usual | via, high | via | {"track_width": plan.HIGH_TRACK}],
            "meta": {"version": 2},
        },
    }


if __name__ == "__main__":
    make(json.load(sys.stdin), Path(sys.argv[1]))
