"""Lines and corners: from a scan by splitting it at its kinks, and from a map by scanning that."""

from __future__ import annotations

import math
import weakref
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..world.field import FIRST_FREE, DistanceField
from ..world.ranges import RangeFinder

KINK_M, GAP_M, GAP_PER_M = 0.07, 0.2, 0.06
MIN_LINE_M, MIN_LINE_POINTS = 0.3, 5
CORNER_REACH_M, MIN_CORNER_SINE = 0.25, 0.6
VIEWPOINT_SPACING_M, MAX_VIEWPOINTS, VIEW_RAYS, VIEW_RANGE_M = 0.8, 4000, 720, 6.0
SAME_FEATURE_M = 0.1


class Features(NamedTuple):
    lines: Array  # rows of x0, y0, x1, y1
    corners: Array  # rows of x, y


_of_maps: weakref.WeakKeyDictionary[DistanceField, Features] = weakref.WeakKeyDictionary()


def scan_features(points: Array) -> Features:
    """Find the features among points of shape (2, N), in order of bearing from the origin."""
    lines = _lines(np.ascontiguousarray(points))
    first, second = lines, np.roll(lines, -1, axis=0)
    along_first, along_second = first[:, 2:] - first[:, :2], second[:, 2:] - second[:, :2]
    turn = _cross(along_first, along_second)
    is_kink = np.abs(turn) > MIN_CORNER_SINE * np.hypot(*along_first.T) * np.hypot(*along_second.T)
    share = _cross(second[:, :2] - first[:, :2], along_second) / np.where(is_kink, turn, 1)
    crossings = first[:, :2] + share[:, None] * along_first
    reach_m = np.maximum(np.hypot(*(crossings - first[:, 2:]).T), np.hypot(*(crossings - second[:, :2]).T))
    return Features(lines, crossings[is_kink & (reach_m < CORNER_REACH_M)])


def map_features(field: DistanceField) -> Features:
    """Look at the map from all over its free space, so that it yields the very features that scans do."""
    if field not in _of_maps:
        finder, bearings = RangeFinder(field), np.arange(VIEW_RAYS) * math.tau / VIEW_RAYS
        viewpoints = _viewpoints(field)
        ranges_m = finder.ranges(viewpoints, np.zeros((2, VIEW_RAYS)), bearings, VIEW_RANGE_M)
        lines, corners = [np.empty((0, 4))], [np.empty((0, 2))]
        for (x, y, _), ranges in zip(viewpoints.T, ranges_m.T, strict=True):
            seen = np.isfinite(ranges)
            found = scan_features(ranges[seen] * np.array([np.cos(bearings[seen]), np.sin(bearings[seen])]))
            lines.append(found.lines + np.array([x, y, x, y]))
            corners.append(found.corners + np.array([x, y]))
        all_lines = np.vstack(lines)
        all_lines = all_lines[np.argsort(-np.hypot(*(all_lines[:, 2:] - all_lines[:, :2]).T), kind='stable')]
        all_corners = np.tile(np.vstack(corners), 2)
        _of_maps[field] = Features(all_lines[_distinct(all_lines)], all_corners[_distinct(all_corners), :2])
    return _of_maps[field]


def _cross(first: Array, second: Array) -> Array:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _viewpoints(field: DistanceField) -> Array:
    stride = max(
        round(VIEWPOINT_SPACING_M / field.resolution_m), math.ceil(math.sqrt(field.free_count / MAX_VIEWPOINTS))
    )
    codes = field.codes[::stride, ::stride]
    rows, columns = np.nonzero((codes >= FIRST_FREE) & (field.distance_of_code_m[codes] > 0.2))
    positions = field.map_from_cells.transform((np.array([columns, rows]) * stride + 0.5) * field.resolution_m)
    return np.vstack([positions, np.zeros(len(rows))])


@kernel
def distance_to_line(lines: Array, line: int, x: float, y: float) -> float:
    x0, y0 = lines[line, 0], lines[line, 1]
    dx, dy = lines[line, 2] - x0, lines[line, 3] - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
    return math.sqrt((x0 + share * dx - x) ** 2 + (y0 + share * dy - y) ** 2)


@kernel
def _distinct(lines: Array) -> Array:
    """Return the indices of the lines that no earlier one covers. A corner is a line of no length."""
    kept, count = np.empty(len(lines), np.int64), 0
    for line in range(len(lines)):
        is_new = True
        for other in kept[:count]:
            is_new = distance_to_line(lines, other, lines[line, 0], lines[line, 1]) > SAME_FEATURE_M
            is_new = is_new or distance_to_line(lines, other, lines[line, 2], lines[line, 3]) > SAME_FEATURE_M
            if not is_new:
                break
        kept[count] = line
        count += is_new
    return kept[:count]


@kernel
def _lines(points: Array) -> Array:
    total = points.shape[1]
    lines, ends = np.empty((total // 2 + 1, 4)), np.empty(total + 1, np.int64)
    count = first = 0
    for last in range(total):
        if last + 1 < total:
            gap_m = math.hypot(points[0, last + 1] - points[0, last], points[1, last + 1] - points[1, last])
            if gap_m < GAP_M + GAP_PER_M * math.hypot(points[0, last], points[1, last]):
                continue
        ends[0], pending = last, 1
        while pending:  # Split an unbroken run at the point farthest from its chord, until all pieces are straight.
            end = ends[pending - 1]
            dx, dy = points[0, end] - points[0, first], points[1, end] - points[1, first]
            chord_m, farthest, farthest_m = math.hypot(dx, dy), first, KINK_M
            for index in range(first + 1, end):
                x, y = points[0, index] - points[0, first], points[1, index] - points[1, first]
                off_m = abs(x * dy - y * dx) / chord_m if chord_m > GAP_M else math.hypot(x, y) - GAP_M
                if off_m > farthest_m:
                    farthest, farthest_m = index, off_m
            if farthest != first:
                ends[pending] = farthest
                pending += 1
                continue
            if chord_m >= MIN_LINE_M and end - first + 1 >= MIN_LINE_POINTS:
                _fit_line(points, first, end, lines[count])
                count += 1
            first, pending = end, pending - 1
        first = last + 1
    return lines[:count]


@kernel
def _fit_line(points: Array, first: int, last: int, line: Array) -> None:
    """Total least squares, without the two end points, which may belong to the next wall."""
    x = y = xx = xy = yy = 0.0
    share = 1 / (last - first - 1)
    for index in range(first + 1, last):
        px, py = points[0, index], points[1, index]
        x, y = x + share * px, y + share * py
        xx, xy, yy = xx + share * px * px, xy + share * px * py, yy + share * py * py
    angle = 0.5 * math.atan2(2 * (xy - x * y), xx - x * x - yy + y * y)
    cos, sin = math.cos(angle), math.sin(angle)
    for place, index in enumerate((first, last)):
        along = (points[0, index] - x) * cos + (points[1, index] - y) * sin
        line[2 * place], line[2 * place + 1] = x + along * cos, y + along * sin
