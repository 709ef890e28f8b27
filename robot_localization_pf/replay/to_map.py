"""`pfloc map`: a map file from a recording's scans."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ..bags.recording import Recording
from ..errors import BagError
from ..geometry import Array, Pose
from ..sensors.observation import Observation
from ..world.grid import OccupancyGrid
from ..world.mapping import build_map
from .session import Job, Session
from .tum import pose_at, read_tum


def map_from_recording(job: Job, poses_file: Path | None, resolution_m: float) -> OccupancyGrid:
    """Without poses, the map is of the first scan alone, taken at the initial pose or else at the origin."""
    poses = read_tum(poses_file) if poses_file else None

    def scans(session: Session) -> Iterator[tuple[Pose, Array]]:
        has_any = False
        for outcome in session.outcomes():
            pose = job.initial_pose or Pose() if poses is None else pose_at(poses, outcome.estimate.stamp_ns)
            if pose and isinstance(outcome.observation, Observation) and len(outcome.observation):
                has_any = True
                yield pose, outcome.observation.rays
                if poses is None:
                    return
        if not has_any and poses is not None:
            raise BagError(f'no stamp in {poses_file} matches a reading of the bag.')

    with Recording(job.bag) as bag:
        return build_map(scans(Session(job, bag, needs_map=False)), resolution_m)
