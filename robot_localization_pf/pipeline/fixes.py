"""Checks outside fixes on their way to the localizer."""

from __future__ import annotations

import numpy as np

from ..diagnosis.findings import in_words
from ..errors import MessageError
from ..geometry import Array
from ..localizer.fix_model import Fix
from ..localizer.fixes import LATEST_NS
from ..messages.types import UncertainPose

NO_HEADING_RAD2 = 3.0  # about the variance of a heading that is drawn at random
NO_POSITION_M2 = 1e8  # wider than any map, and small enough to compute with


def fix_of(message: UncertainPose, topic: str, map_frame: str, reading_ns: int | None) -> Fix:
    """`reading_ns` is the stamp of the last reading, if there was one. Raises MessageError."""
    if message.frame != map_frame:
        raise MessageError(
            f"its frame is '{message.frame}', but global_frame_id is '{map_frame}'. Publish fixes in the map's frame"
        )
    if reading_ns is not None and abs(gap_ns := message.stamp_ns - reading_ns) > LATEST_NS:
        raise MessageError(
            f"its stamp is {in_words(gap_ns)} {'ahead of' if gap_ns > 0 else 'behind'} the last reading's, and the "
            f"limit is {in_words(LATEST_NS)}. Stamp fixes by the sensors' clock"
        )
    return Fix(message.stamp_ns, topic, message.pose, _usable(message.covariance))


def _usable(covariance: Array) -> Array:
    """Leave out a heading whose variance is huge, or was never filled in."""
    variances = covariance.diagonal()
    size = 2 if variances[2] == 0 or variances[2] >= NO_HEADING_RAD2 else 3
    block = np.minimum(covariance[:size, :size], NO_POSITION_M2)
    if np.isfinite(block).all():
        block = (block + block.T) / 2
        if np.linalg.eigvalsh(block)[0] > 0:
            return block
    raise MessageError(
        f'its covariance is not positive definite: the variances of x, y and yaw are {variances[0]:g}, '
        f'{variances[1]:g} and {variances[2]:g}. Fill in how far the fix may be off'
    )
