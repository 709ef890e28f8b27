"""Values that can be used, but look as if they were written in another unit."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

LARGEST_ANGLE_RAD = 6.3  # a full turn, as people round it
LARGEST_MOUNT_M = 10.0

# What a parameter hardly reaches in its own unit, with that unit and the one that was probably meant.
_ANGLE = LARGEST_ANGLE_RAD, 'radians', 'degrees'
_SMALL_LENGTH = 5.0, 'metres', 'centimetres or millimetres'
_USUAL = {
    'initial_pose.yaw': _ANGLE,
    'compass_offset': _ANGLE,
    'update_min_a': (math.pi, 'radians', 'degrees'),
    'yaw_offset': (3.2, 'radians', 'degrees'),
    'update_min_d': _SMALL_LENGTH,
    'sigma_hit': _SMALL_LENGTH,
    'range_offset': _SMALL_LENGTH,
    'laser_min_range': _SMALL_LENGTH,
    'cloud_min_height': _SMALL_LENGTH,
    'landmark_range_sigma': (10.0, 'metres', 'centimetres or millimetres'),
    'transform_tolerance': (60.0, 'seconds', 'milliseconds'),
}


def unit_doubts(values: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence for each parameter whose size suggests the wrong unit. Values of any type are taken."""
    for name, value in values.items():
        usual = _USUAL.get(name.rpartition('.')[2] if name.startswith('sensors.') else name)
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if usual and abs(float(value)) > usual[0]:
                yield f'{name} is {value}, which is taken as {usual[1]}. Was it meant in {usual[2]}?'
            if name == 'sensor_mounts':
                for text in value if isinstance(value, list | tuple) else [value]:
                    frame, *words = str(text).replace(',', ' ').split()
                    yield from mount_doubts(f'the mount of {frame}', [float(word) for word in words])


def mount_doubts(name: str, mount: Sequence[float]) -> Iterator[str]:
    """The same for x, y, z, roll, pitch and yaw."""
    if any(abs(length) >= LARGEST_MOUNT_M for length in mount[:3]):
        yield f'{name} is at {list(mount[:3])}, which is taken as metres. Was it meant in centimetres or millimetres?'
    yield from angle_doubts(name, mount[3:])


def angle_doubts(name: str, angles: Sequence[float]) -> Iterator[str]:
    """The same for angles."""
    for angle in angles:
        if abs(angle) > LARGEST_ANGLE_RAD:
            yield f'{name} has the angle {angle:g}, which is taken as radians. Was it meant in degrees?'
