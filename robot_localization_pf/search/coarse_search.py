"""Scores one scan at every place and heading of a coarse copy of the map.

For a fixed heading, each point of the scan adds a shifted copy of one byte image to the scores of all places.
That is contiguous memory and 32 or more additions per instruction, which is why no tree of bounds is needed.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..world.field import FIRST_FREE, DistanceField

CELL_M, BLUR_M = 0.2, 0.22
REACH_M = 30.0
SECTORS, HEADINGS_PER_SECTOR = 8, 20  # Each sector keeps its own best places, so a turned twin of a pose survives.
# Ends score on walls and the middles of rays in the open. The largest possible total fits in one byte.
ENDS, END_SCORE, MIDDLES, MIDDLE_SCORE = 48, 4, 20, 3
_BLOCK = 2048


class CoarseMap:
    def __init__(self, field: DistanceField) -> None:
        self._map_from_cells = field.map_from_cells
        stride = max(round(CELL_M / field.resolution_m), 1)
        self._cell_m, self._centre_m = stride * field.resolution_m, (stride // 2 + 0.5) * field.resolution_m
        codes = field.codes[stride // 2 :: stride, stride // 2 :: stride]
        near_wall = np.exp(-0.5 * (field.distance_of_code_m / max(BLUR_M, self._cell_m)) ** 2)
        self._end_scores = np.rint(END_SCORE * near_wall).astype(np.uint8)[codes]
        self._free = codes >= FIRST_FREE

    def best_poses(self, rays: Array, count: int, regions: list[tuple[float, ...]]) -> Array:
        """Return up to `count` map poses, of shape (3, N), that fit the rays better than their neighbours do."""
        rays = rays[:, np.hypot(rays[2], rays[3]) < REACH_M][:, :ENDS]
        if not rays.shape[1]:
            return np.empty((3, 0))
        ends = rays[2:, np.arange(ENDS) % rays.shape[1]]
        middles = (0.4 * rays[:2] + 0.6 * rays[2:])[:, np.arange(MIDDLES) * rays.shape[1] // MIDDLES]
        points = np.hstack([ends, middles]) / self._cell_m

        # Rows follow each other in memory, so one margin serves as the right of a row and the left of the next.
        margin = math.ceil(np.hypot(*points).max()) + 2
        padding = ((margin + 1, margin + 1), (0, margin))
        allowed = np.pad(self._free & self._inside(regions), padding)
        tables = np.array([np.pad(self._end_scores, padding), np.pad(self._free * np.uint8(MIDDLE_SCORE), padding)])
        width, first = allowed.shape[1], (margin + 1) * allowed.shape[1]

        headings = np.arange(SECTORS * HEADINGS_PER_SECTOR) * math.tau / (SECTORS * HEADINGS_PER_SECTOR)
        cos, sin = np.cos(headings)[:, None], np.sin(headings)[:, None]
        offsets = np.rint(sin * points[0] + cos * points[1]) * width + np.rint(cos * points[0] - sin * points[1])
        offsets[:, ENDS:] += allowed.size
        peaks = []
        for sector, shifts in enumerate(np.split(offsets.astype(np.int64), SECTORS)):
            scores, turns = _best_of_headings(tables.ravel(), allowed.ravel(), first, shifts)
            places = _local_peaks(scores, width, first)
            places = places[np.argsort(~scores[places], kind='stable')[:count]]
            peaks.append([scores[places], places, turns[places].astype(np.int64) + sector * HEADINGS_PER_SECTOR])
        scores, places, turns = np.hstack(peaks)
        best = np.argsort(-scores, kind='stable')[:count]
        rows, columns = np.divmod(places[best] - first, width)
        return np.vstack([self._centres(columns, rows), headings[turns[best]] + self._map_from_cells.yaw])

    def _centres(self, columns: Array, rows: Array) -> Array:
        return self._map_from_cells.transform(np.array([columns, rows]) * self._cell_m + self._centre_m)

    def _inside(self, regions: list[tuple[float, ...]]) -> Array:
        if not regions:
            return np.True_  # type: ignore[return-value]
        x, y = self._centres(*np.indices(self._free.shape)[::-1])
        return np.any([(x >= x0) & (x <= x1) & (y >= y0) & (y <= y1) for x0, y0, x1, y1 in regions], axis=0)


@kernel
def _best_of_headings(tables: Array, allowed: Array, first: int, shifts: Array) -> tuple[Array, Array]:
    """Return each place's best score and the row of `shifts` that gave it."""
    all_scores, all_turns = np.zeros(len(allowed), np.uint8), np.zeros(len(allowed), np.uint8)
    sums = np.empty(_BLOCK, np.uint8)
    start, end = first, len(allowed) - first
    while start < end:
        if not allowed[start]:
            start += 1
            continue
        size = min(_BLOCK, end - start)
        scores, turns, open_places = all_scores[start:], all_turns[start:], allowed[start:]
        for turn in range(len(shifts)):
            for index in range(size):
                sums[index] = 0
            for point in range(0, shifts.shape[1], 4):
                a, b = tables[start + shifts[turn, point] :], tables[start + shifts[turn, point + 1] :]
                c, d = tables[start + shifts[turn, point + 2] :], tables[start + shifts[turn, point + 3] :]
                for index in range(size):
                    sums[index] = sums[index] + a[index] + b[index] + c[index] + d[index]
            for index in range(size):
                better = (sums[index] > scores[index]) & open_places[index]
                turns[index] = np.uint8(turn) if better else turns[index]
                scores[index] = sums[index] if better else scores[index]
        start += size
    return all_scores, all_turns


@kernel
def _local_peaks(scores: Array, width: int, first: int) -> Array:
    places = np.empty(len(scores) // 2, np.int64)
    count = 0
    for place in range(first, len(scores) - first):
        score = scores[place]
        if score > scores[place - 1] and score >= scores[place + 1]:
            before = max(scores[place - width - 1], scores[place - width], scores[place - width + 1])
            after = max(scores[place + width - 1], scores[place + width], scores[place + width + 1])
            if score > before and score >= after:
                places[count] = place
                count += 1
    return places[:count]
