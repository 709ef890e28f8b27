"""From detections and beacon ranges to sightings of landmarks."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from ..messages.types import Detections, Echo
from ..sensors.landmark import Sightings
from ..settings.tree import Settings
from ..world.landmarks import Landmarks
from .scans import range_limits


def observe_landmarks(
    reading: Detections | Echo,
    source: str,
    kind: str,
    base_from_sensor: Array,
    settings: Settings,
    landmarks: Landmarks,
) -> tuple[Sightings, list[str]]:
    """Return the usable sightings, and the ids that the landmark map does not have."""
    if isinstance(reading, Echo):
        ids: tuple[str, ...] = (reading.frame,)
        ranges_m, bearings_rad = np.array([reading.range_m]), np.array([np.nan])
        low_m, high_m = range_limits(settings.laser, reading.range_min_m, reading.range_max_m)
    else:
        with np.errstate(invalid='ignore', over='ignore'):
            x, y, _ = base_from_sensor[:3, :3] @ reading.points
        ids, ranges_m, bearings_rad = reading.ids, np.hypot(x, y), np.arctan2(y, x)
        low_m, high_m = range_limits(settings.laser)
    ids = tuple(map(landmarks.id_of, ids))
    by_signature = 'signature' in settings.landmarks.cues
    unknown = [name for name in ids if by_signature and name and name not in landmarks.signatures]
    kept = [index for index, name in enumerate(ids) if low_m <= ranges_m[index] <= high_m and name not in unknown]
    corrected_m = np.maximum((ranges_m[kept] - settings.correction.range_offset_m) / settings.correction.range_scale, 0)
    x, y, z = base_from_sensor[:3, 3].tolist()
    sightings = Sightings(
        reading.stamp_ns, corrected_m, bearings_rad[kept], tuple(ids[i] for i in kept), (x, y, z), source, kind
    )
    return sightings, unknown
