"""A maze router for two layers, on a grid, which keeps each net's clearance."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product

from reference.board import floor_plan as plan
from reference.board.floor_plan import Point

Cell = tuple[int, int, int]  # x, y, and the layer: 0 is the top
Box = tuple[float, float, float, float]  # left, top, right, bottom

GRID = 0.3175  # a quarter of an SOIC's pitch
_MARGIN = 0.05  # for the diagonals between cells
_MOVES = [(dx, dy) for dx, dy in product((-1, 0, 1), repeat=2) if dx or dy]
_BEND, _VIA, _BOTTOM = 1.5, 25.0, 1.3  # costs, in cells; the bottom is the ground plane's
_EDGE = 1.5
_ANY = "*"


class Router:
    """Knows for each cell which net may put a track or a via there."""

    def __init__(self) -> None:
        # By whether the net to be routed has a high voltage, and whether it is for a via.
        self._owners: dict[tuple[bool, bool], dict[Cell, str]] = {
            (high, via): {} for high in (False, True) for via in (False, True)
        }
        self._no_via: set[tuple[int, int]] = set()

    def add_pad(self, net: str, box: Box, layers: Sequence[int]) -> None:
        """Keep other nets, and all vias, away from a pad."""
        self.reserve(net, box, layers)
        near = (
            cell for cell in _cells(box, plan.VIA) if _to_box(point_of(cell), box) < 0.7 * plan.VIA
        )
        self._no_via.update(near)

    def reserve(self, net: str, box: Box, layers: Sequence[int]) -> None:
        """Keep every other net out of that box."""
        self._add(net, box, layers, lambda x, y: _to_box((x, y), box))

    def add_track(
        self, net: str, ends: tuple[Point, Point], width: float, layers: Sequence[int]
    ) -> None:
        """Keep other nets away from a track."""
        box = _box_around(ends, width / 2)
        self._add(net, box, layers, lambda x, y: _to_segment((x, y), *ends) - width / 2)

    def add_area(self, net: str, corners: Sequence[Point], layers: Sequence[int]) -> None:
        """Keep other nets away from an area of copper."""
        sides = list(pairwise([*corners, corners[0]]))

        def distance(x: float, y: float) -> float:
            if is_inside((x, y), corners):
                return 0.0
            return min(_to_segment((x, y), *side) for side in sides)

        self._add(net, _box_around(corners, 0), layers, distance)

    def find_path(self, net: str, starts: set[Cell], goals: set[Cell]) -> list[Cell]:
        """Return the cheapest way from one of the starts to one of the goals."""
        high = net in plan.HIGH_NETS
        tracks, vias = self._owners[high, False], self._owners[high, True]
        left, top, right, bottom = _box_around([goal[:2] for goal in goals], 0)

        def estimate(x: int, y: int) -> float:
            across, down = max(left - x, 0, x - right), max(top - y, 0, y - bottom)
            return max(across, down) + 0.41 * min(across, down)

        before: dict[Cell, Cell | None] = {}
        queue: list[tuple[float, float, Cell, Cell | None]] = sorted(
            (estimate(*cell[:2]), 0.0, cell, None)
            for cell in starts
            if tracks.get(cell, net) == net
        )
        while queue:
            _, cost, cell, came_from = heapq.heappop(queue)
            if cell in before:
                continue
            before[cell] = came_from
            if cell in goals:
                path = [cell]
                while earlier := before[path[-1]]:
                    path.append(earlier)
                return path
            x, y, layer = cell
            steps = [*_steps(cell, came_from)]
            free = all(vias.get((x, y, each), net) == net for each in (0, 1))
            if free and (x, y) not in self._no_via:
                steps.append(((x, y, 1 - layer), _VIA))
            for step, price in steps:
                if step not in before and tracks.get(step, net) == net:
                    heapq.heappush(
                        queue, (cost + price + estimate(*step[:2]), cost + price, step, cell)
                    )
        raise RuntimeError(f"no way for {net} to {point_of(min(goals))}")

    def _add(
        self, net: str, box: Box, layers: Sequence[int], distance: Callable[[float, float], float]
    ) -> None:
        for x, y in _cells(box, plan.HIGH_CLEARANCE + plan.VIA):
            away = distance(x * GRID, y * GRID)
            for (high, via), owners in self._owners.items():
                apart = plan.HIGH_CLEARANCE if high or net in plan.HIGH_NETS else plan.CLEARANCE
                width = plan.VIA if via else plan.HIGH_TRACK if high else plan.TRACK
                if away < apart + width / 2 + _MARGIN:
                    for layer in layers:
                        shared = owners.get((x, y, layer), net) != net
                        owners[x, y, layer] = _ANY if shared else net


def point_of(cell: Sequence[int]) -> Point:
    """Return the place in mm of a cell of the routing grid."""
    return cell[0] * GRID, cell[1] * GRID


def cells_in(box: Box, layers: Sequence[int]) -> set[Cell]:
    """Return the cells in the middle of a pad."""
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    across, down = (max((box[k + 2] - box[k]) / 4, GRID / 2) for k in (0, 1))
    near = (
        c for c in _cells(box, 0) if abs(c[0] * GRID - x) <= across and abs(c[1] * GRID - y) <= down
    )
    return {(*cell, layer) for cell in near for layer in layers}


def corners_of(path: Sequence[Cell]) -> list[Cell]:
    """Return the path without the cells in which it goes straight on."""
    bends = [
        middle
        for first, middle, last in zip(path, path[1:], path[2:], strict=False)
        if any(b - a != c - b for a, b, c in zip(first, middle, last, strict=True))
    ]
    return [path[0], *bends, path[-1]]


def is_inside(point: Point, corners: Sequence[Point]) -> bool:
    """Return whether a point lies inside a polygon."""
    x, y = point
    crossings = sum(
        (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        for (x0, y0), (x1, y1) in pairwise([*corners, corners[0]])
    )
    return crossings % 2 == 1


def _steps(cell: Cell, came_from: Cell | None) -> Iterator[tuple[Cell, float]]:
    """Yield the neighbours on the same layer, each with its cost. No bend is sharper than 45°."""
    x, y, layer = cell
    heading = (x - came_from[0], y - came_from[1]) if came_from else (0, 0)
    for dx, dy in _MOVES:
        across, down = (x + dx) * GRID, (y + dy) * GRID
        on_board = _EDGE < across < plan.WIDTH - _EDGE and _EDGE < down < plan.HEIGHT - _EDGE
        if on_board and (heading == (0, 0) or dx * heading[0] + dy * heading[1] > 0):
            bend = _BEND if heading not in ((0, 0), (dx, dy)) else 0
            yield (x + dx, y + dy, layer), math.hypot(dx, dy) * (_BOTTOM if layer else 1) + bend


def _cells(box: Box, margin: float) -> Iterator[tuple[int, int]]:
    left, top = (math.floor((edge - margin) / GRID) for edge in box[:2])
    right, bottom = (math.ceil((edge + margin) / GRID) for edge in box[2:])
    return product(range(left, right + 1), range(top, bottom + 1))


def _box_around(points: Sequence[Point], margin: float) -> Box:
    xs, ys = zip(*points, strict=True)
    return min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin


def _to_box(point: Point, box: Box) -> float:
    x, y = point
    return math.hypot(max(box[0] - x, 0, x - box[2]), max(box[1] - y, 0, y - box[3]))


def _to_segment(point: Point, start: Point, end: Point) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    along = (point[0] - start[0]) * dx + (point[1] - start[1]) * dy
    share = min(max(along / (dx * dx + dy * dy or 1), 0), 1)
    return math.dist(point, (start[0] + share * dx, start[1] + share * dy))
