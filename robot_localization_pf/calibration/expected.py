"""What each reading should have been at its pose, more finely than the filter needs it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Array
from ..jit import kernel
from ..sensors.beam import cone_offsets
from ..sensors.landmark import LandmarkModel, Sightings
from ..sensors.observation import Observation
from ..world.field import DistanceField, Frame, in_cells
from ..world.raycast import cast_ray, safe_strides
from ..world.surface import nearest_surface
from .drive import Sample
from .mixture_fit import Ranges

BEAMS_PER_READING = 48
FIELD_REACH_M = 2.0


class BeamTable(NamedTuple):
    ranges: Ranges
    incidences_rad: Array
    heights_m: Array  # of each end over the nearest wall; NaN without a return
    is_steady: Array  # whether the expected range survives a small error of the pose, unlike one past an edge
    stamps_s: Array


class SightingTable(NamedTuple):
    measured_m: Array
    expected_m: Array
    bearing_errors_rad: Array
    stamps_s: Array


def beam_table(field: DistanceField, samples: list[Sample], random: np.random.Generator) -> BeamTable:
    """Beams are drawn at random, so that each kind of reading keeps its share."""
    parts, max_range_m, cone_rad = [], 0.0, 0.0
    for pose, seen in samples:
        assert isinstance(seen, Observation)
        rays = np.hstack([seen.rays, seen.empty_rays])
        chosen = random.permutation(rays.shape[1])[:BEAMS_PER_READING]
        dx, dy = rays[2:, chosen] - rays[:2, chosen]
        measured_m = np.where(chosen < len(seen), np.hypot(dx, dy), np.inf)
        stamps_s = np.full(len(chosen), seen.stamp_ns / SECOND_NS)
        parts.append(np.array([*pose.transform(rays[:2, chosen]), pose.yaw + np.arctan2(dy, dx), measured_m, stamps_s]))
        max_range_m, cone_rad = max(max_range_m, seen.max_range_m), seen.cone_rad
    beams, cells_away = np.hstack(parts), field.distance_of_code_m / field.resolution_m

    def cast(offset_rad: float, sideways_m: float = 0.0) -> Array:
        moved = beams + np.array([-np.sin(beams[2]), np.cos(beams[2]), *np.zeros((3, beams.shape[1]))]) * sideways_m
        return _cast(field.codes, field.frame, safe_strides(field), cells_away, moved, offset_rad, max_range_m + 1)

    def nearest_in_cone(sideways_m: float) -> Array:
        return np.min([cast(offset_rad, sideways_m)[0] for offset_rad in cone_offsets(cone_rad)], axis=0)

    left_m, expected_m, right_m = (nearest_in_cone(side * field.resolution_m) for side in (1, 0, -1))
    bend_m = np.minimum(left_m, 1e4) + np.minimum(right_m, 1e4) - 2 * np.minimum(expected_m, 1e4)
    _, incidences_rad, heights_m = cast(0.0)
    is_steady = np.abs(bend_m) < 2 * field.resolution_m
    return BeamTable(Ranges(beams[3], expected_m, max_range_m), incidences_rad, heights_m, is_steady, beams[4])


def sighting_table(model: LandmarkModel, samples: list[Sample]) -> SightingTable:
    rows = []
    for pose, seen in samples:
        assert isinstance(seen, Sightings)
        sensor = pose.transform(np.array(seen.origin[:2]))
        for index in range(len(seen)):
            dx, dy, dz = model.cues(seen, index)[2] - np.array([[sensor[0]], [sensor[1]], [seen.origin[2]]])
            expected_m = np.sqrt(dx * dx + dy * dy + dz * dz)
            turns_rad = (seen.bearings_rad[index] + pose.yaw - np.arctan2(dy, dx) + math.pi) % math.tau - math.pi
            if len(expected_m):
                misses_m = np.hypot(
                    np.nan_to_num(expected_m - seen.ranges_m[index]), np.nan_to_num(turns_rad) * expected_m
                )
                best = np.argmin(misses_m)
                rows.append((seen.ranges_m[index], expected_m[best], turns_rad[best], seen.stamp_ns / SECOND_NS))
    return SightingTable(*np.reshape(rows, (-1, 4)).T)


@kernel
def _cast(
    codes: Array, frame: Frame, strides: Array, cells_away: Array, beams: Array, turn_rad: float, reach_m: float
) -> Array:
    """Return rows of expected range, angle of incidence, and the height of the measured end over its wall."""
    scale, results = frame[4], np.empty((3, beams.shape[1]))
    for index in range(beams.shape[1]):
        column, row, dx, dy = in_cells(frame, beams[0, index], beams[1, index], beams[2, index] + turn_rad)
        dx, dy = dx / scale, dy / scale
        cells, incidence_rad = cast_ray(codes, strides, column, row, dx, dy, reach_m * scale), 0.0
        if cells >= reach_m * scale:
            cells = np.inf
        else:
            nx, ny, offset, roughness = nearest_surface(
                codes, cells_away, column + cells * dx, row + cells * dy, dx, dy
            )
            squareness = -(nx * dx + ny * dy)
            to_line = (nx * column + ny * row - offset) / squareness if roughness >= 0 else np.inf
            incidence_rad = math.acos(min(abs(squareness), 1.0)) if roughness >= 0 else 0.0
            cells = to_line if abs(to_line - cells) * squareness < 1.5 and squareness > 0.05 else cells + 0.5
        height_m = np.nan
        if beams[3, index] < np.inf:
            x, y = column + beams[3, index] * scale * dx, row + beams[3, index] * scale * dy
            nx, ny, offset, roughness = nearest_surface(codes, cells_away, x, y, dx, dy)
            height_m = (
                min(max((nx * x + ny * y - offset) / scale, -FIELD_REACH_M), FIELD_REACH_M)
                if roughness >= 0
                else FIELD_REACH_M
            )
        results[0, index], results[1, index], results[2, index] = max(cells, 0.0) / scale, incidence_rad, height_m
    return results
