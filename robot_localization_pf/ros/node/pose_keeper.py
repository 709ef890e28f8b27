"""Saves the pose now and then, off the executor's thread, and offers it again after a restart."""

from __future__ import annotations

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from ...diagnosis.findings import Finding, Level
from ...errors import reason
from ...geometry import Pose
from ...localizer.estimate import Estimate, State
from ...localizer.saved_pose import SavedPoseError, default_path, load_pose, save_pose
from ...settings.tree import Settings

# A parked robot does not wear out its storage.
WORTH_SAVING_M, WORTH_SAVING_RAD = 0.02, 0.02

_log = logging.getLogger(__name__)


class PoseKeeper:
    def __init__(self, node_name: str, settings: Settings) -> None:
        self._node_name, self.settings = node_name, settings
        self.finding: Finding | None = None
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._written_at_s = -1e9
        self._saved: tuple[Pose, str, Path] | None = None
        self._latest: tuple[Pose, int, str] | None = None

    @property
    def _path(self) -> Path:
        chosen = self.settings.start.saved_pose_file
        return Path(chosen).expanduser() if chosen else default_path(self._node_name)

    def recall(self, map_identity: str) -> Pose | None:
        """Return the pose from before a cleanup, or else the one from the file."""
        start = self.settings.start
        if start.always_reset:
            return None
        if self._latest and self._latest[2] == map_identity:
            return self._latest[0]
        try:
            if start.use_saved_pose and not start.use_pose and self._path.exists():
                return load_pose(self._path, map_identity)
        except (SavedPoseError, OSError) as error:
            _log.warning('The saved pose is not used: %s', error)
        return None

    def note(self, estimate: Estimate, map_identity: str) -> None:
        if estimate.state is State.TRACKING and estimate.pose:
            self._latest = estimate.pose, estimate.stamp_ns, map_identity

    def save_if_due(self) -> None:
        rate_hz, now_s = self.settings.start.save_rate_hz, time.monotonic()
        if (now_s - self._written_at_s) * rate_hz >= 1 and (not self._writing or self._writing.done()):
            self._written_at_s = now_s
            self._writing = self._writer.submit(self._save)

    def save_now(self) -> None:
        if self.settings.start.save_rate_hz > 0:
            self._writer.submit(self._save).result()

    def _save(self) -> None:
        if not self._latest:
            return
        (pose, stamp_ns, identity), path = self._latest, self._path
        if (
            self._saved
            and self._saved[1:] == (identity, path)
            and pose.is_near(self._saved[0], WORTH_SAVING_M, WORTH_SAVING_RAD)
        ):
            return
        try:
            save_pose(path, pose, stamp_ns, self.settings.frames.map, identity)
            self._saved, self.finding = (pose, identity, path), None
        except OSError as error:
            text = f'Cannot save the pose to {path}: {reason(error)}. Set saved_pose_filepath, or save_pose_rate: 0.'
            self.finding = Finding('save', Level.WARNING, text)
