"""Rigid motions in space, as 4 x 4 matrices and as the seven numbers of a message."""

from __future__ import annotations

import math

import numpy as np
from transforms3d.euler import euler2quat
from transforms3d.quaternions import mat2quat, quat2mat

from ..geometry import Array, Pose
from ..messages.encode import rigid_of
from ..messages.types import Rigid

IDENTITY = np.eye(4)


def matrix_of(rigid: Rigid) -> Array:
    x, y, z, qx, qy, qz, qw = rigid
    if not qx and not qy:  # The usual, level case, at a third of the cost.
        norm = qw * qw + qz * qz
        cos, sin = (qw * qw - qz * qz) / norm, 2 * qw * qz / norm
        return np.array((cos, -sin, 0.0, x, sin, cos, 0.0, y, 0.0, 0.0, 1.0, z, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)
    matrix = IDENTITY.copy()
    matrix[:3, :3] = quat2mat((qw, qx, qy, qz))
    matrix[:3, 3] = x, y, z
    return matrix


def rigid_of_matrix(matrix: Array) -> Rigid:
    if matrix.item(2, 2) > 1 - 1e-14:  # The usual, level case needs no eigenvectors.
        return rigid_of(planar(matrix), float(matrix[2, 3]))
    qw, qx, qy, qz = mat2quat(matrix[:3, :3]).tolist()
    return (*matrix[:3, 3].tolist(), qx, qy, qz, qw)


def rigid_of_angles(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Rigid:
    qw, qx, qy, qz = euler2quat(roll, pitch, yaw).tolist()
    return x, y, z, qx, qy, qz, qw


def inverted(matrix: Array) -> Array:
    inverse = IDENTITY.copy()
    inverse[:3, :3] = matrix[:3, :3].T
    inverse[:3, 3] = -(matrix[:3, 3] @ matrix[:3, :3])
    return inverse


def level_between(a_from_c: Pose, b_from_c: Array) -> Rigid:
    """Return `a_from_b`, given a third frame that lies in the plane of a."""
    if b_from_c.item(2, 2) > 1 - 1e-14:  # The usual, level case needs no matrices.
        return rigid_of(a_from_c @ planar(b_from_c).inverse(), -b_from_c.item(2, 3))
    return rigid_of_matrix(matrix_of(rigid_of(a_from_c)) @ inverted(b_from_c))


def planar(matrix: Array) -> Pose:
    """Return a pose as seen from above."""
    return Pose(matrix.item(0, 3), matrix.item(1, 3), math.atan2(matrix.item(1, 0), matrix.item(0, 0)))


def between(first: Rigid, second: Rigid, share: float) -> Rigid:
    """Interpolate linearly, and along the shorter arc (slerp). A share above one extrapolates."""
    x0, y0, z0, i0, j0, k0, w0 = first
    x1, y1, z1, i1, j1, k1, w1 = second
    dot = i0 * i1 + j0 * j1 + k0 * k1 + w0 * w1
    arc = math.acos(min(abs(dot), 1.0))
    keep, take = 1 - share, share
    if arc > 1e-6:
        keep, take = math.sin(keep * arc) / math.sin(arc), math.sin(take * arc) / math.sin(arc)
    if dot < 0:
        take = -take
    position = x0 + share * (x1 - x0), y0 + share * (y1 - y0), z0 + share * (z1 - z0)
    return (*position, keep * i0 + take * i1, keep * j0 + take * j1, keep * k0 + take * k1, keep * w0 + take * w1)
