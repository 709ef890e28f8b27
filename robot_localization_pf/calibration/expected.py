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
MOMENT_S, POSITION_DOUBT_M = 1.0, 0.5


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
    slope_x: Array  # of the expected range, by the robot's position
    slope_y: Array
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


def freed_of_position(table: SightingTable) -> Array:
    """Return the expected ranges from positions that are fitted together with the bias, moment by moment.

    The filter's own poses have already moved to explain much of a bias away.
    """
    moments = np.unique(np.floor(table.stamps_s / MOMENT_S), return_inverse=True)[1]
    slopes, expected_m = np.array([table.slope_x, table.slope_y]).T, table.expected_m
    design, errors_m = np.array([np.ones(len(moments)), expected_m]).T, table.measured_m - expected_m
    residuals_m, shifts_m = errors_m - np.median(errors_m), np.zeros(len(moments))
    for _ in range(15):
        sigma_m = 1.48 * np.median(np.abs(residuals_m)) + 1e-3
        weights = 1 / (1 + (residuals_m / (3 * sigma_m)) ** 2) ** 2
        information, pulls = np.zeros((moments.max() + 1, 2, 2)), np.zeros((moments.max() + 1, 2, 3))
        weighted, columns = (slopes * weights[:, None])[:, :, None], np.column_stack([design, errors_m])
        np.add.at(information, moments, weighted * slopes[:, None, :])
        np.add.at(pulls, moments, weighted * columns[:, None, :])
        moves = np.linalg.solve(information + np.eye(2) * (sigma_m / POSITION_DOUBT_M) ** 2, pulls)
        absorbed = np.einsum('ni,nij->nj', slopes, moves[moments])
        normal = (design.T * weights) @ (columns - absorbed)
        bias = np.linalg.lstsq(normal[:, :2], normal[:, 2], rcond=1e-9)[0]
        shifts_m = absorbed[:, 2] - absorbed[:, :2] @ bias
        residuals_m = errors_m - design @ bias - shifts_m
    return expected_m + shifts_m


def sighting_table(model: LandmarkModel, samples: list[Sample]) -> SightingTable:
    rows = []
    for pose, seen in samples:
        assert isinstance(seen, Sightings)
        sensor = pose.transform(np.array(seen.origin[:2]))
        for index in range(len(seen)):
            dx, dy, dz = model.cues(seen, index)[2] - np.array([[sensor[0]], [sensor[1]], [seen.origin[2]]])
            expected_m = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-9
            turns_rad = (seen.bearings_rad[index] + pose.yaw - np.arctan2(dy, dx) + math.pi) % math.tau - math.pi
            if len(expected_m):
                misses_m = np.hypot(
                    np.nan_to_num(expected_m - seen.ranges_m[index]), np.nan_to_num(turns_rad) * expected_m
                )
                best = np.argmin(misses_m)
                slopes = -dx[best] / expected_m[best], -dy[best] / expected_m[best]
                rows.append(
                    (seen.ranges_m[index], expected_m[best], turns_rad[best], *slopes, seen.stamp_ns / SECOND_NS)
                )
    return SightingTable(*np.reshape(rows, (-1, 6)).T)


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
