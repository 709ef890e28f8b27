"""What the odometer answers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose

BROKEN = 0.01  # From this chance of a kidnap on, a scan's match in the memory is not believed.
NO_DOUBT = np.zeros((3, 3))


class Motion(NamedTuple):
    """What happened since the last reading. Covariances are in the frame of the base before the step."""

    step: Pose
    covariance: Array  # of the error that stays, and adds up from step to step
    seconds: float
    reported: Pose | None  # the step by the wheels alone
    slack: Array = NO_DOUBT  # of the error that the next step takes back
    carried: float = 0.0  # the chance that the robot was moved without seeing it
    new_m: float = 0.0  # of surface that was seen for the first time
    steady_rays: Array | None = None  # of a scan that was believed, without those on passers-by
    is_let_out: bool = False  # A door has opened that had shut the robot in, as in a lift.
    weakness: float = 1.0  # by how many times a crowd makes the step less sure than it seems
    is_sure: bool = False  # The memory has measured the whole step, with nothing odd about the scan or the wheels.
    is_blind: bool = False  # The scan has left a direction of the step unmeasured.
    is_frozen: bool = False  # The scan is a copy of the one before, and is not believed.
