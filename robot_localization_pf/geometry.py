"""Poses in the plane, pinhole cameras, and time. `a_from_b` is the pose of frame b in frame a."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SECOND_NS = 1_000_000_000


def wrap_angle(angle_rad: float) -> float:
    """Return the same direction in [-pi, pi]."""
    return math.remainder(angle_rad, math.tau)


class Pose(NamedTuple):
    """A position in metres and a heading in radians. `a_from_b @ b_from_c` is `a_from_c`."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def __matmul__(self, other: Pose) -> Pose:
        x, y, yaw = self
        cos, sin = math.cos(yaw), math.sin(yaw)
        return Pose(
            x + cos * other.x - sin * other.y,
            y + sin * other.x + cos * other.y,
            math.remainder(yaw + other.yaw, math.tau),
        )

    def inverse(self) -> Pose:
        return self.step_to(Pose())

    def step_to(self, other: Pose) -> Pose:
        """Return `other` as seen from this pose."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(other.yaw - self.yaw))

    def toward(self, other: Pose, share: float) -> Pose:
        """Interpolate between this pose, at 0, and `other`, at 1."""
        step = self.step_to(other)
        return self @ Pose(share * step.x, share * step.y, share * step.yaw)

    def distance_to(self, other: Pose) -> float:
        return math.hypot(other.x - self.x, other.y - self.y)

    def is_near(self, other: Pose, distance_m: float, angle_rad: float) -> bool:
        return self.distance_to(other) <= distance_m and abs(wrap_angle(other.yaw - self.yaw)) <= angle_rad

    def transform(self, points: Array) -> Array:
        """Take points of shape (2, N) from this pose's own frame to the frame that it is given in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([self.x + cos * points[0] - sin * points[1], self.y + sin * points[0] + cos * points[1]])

    def __str__(self) -> str:
        return f'({self.x:.2f} m, {self.y:.2f} m, {math.degrees(self.yaw):.0f} deg)'


class Camera(NamedTuple):
    """Pinhole intrinsics in pixels, for images of the given width."""

    width: int
    height: int
    focal_x: float
    focal_y: float
    centre_x: float
    centre_y: float
