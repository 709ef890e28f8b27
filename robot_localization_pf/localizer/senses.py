"""Chooses how a reading is used. The kinds of sensor differ here, and nowhere in the update itself."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from ..odometry.motion import Motion
from ..sensors.observation import Observation
from .cloud import Cloud
from .dense import DenseSense
from .hypotheses import Hypotheses, Hypothesis
from .models import Evidence, Models
from .sparse import SparseSense, SupportingSense

DENSE_RAYS = 20  # A sensor of fewer beams says too little at a time to match a scan or to search for one.
SUPPORT_S = 1.5  # So long after a scan, sparse readings only support it.


def is_dense(evidence: Evidence) -> bool:
    """Say whether a reading has enough beams to be a scan, counting those without a return."""
    return isinstance(evidence, Observation) and len(evidence) + evidence.empty_rays.shape[1] >= DENSE_RAYS


class Sense(Protocol):
    """The steps of an update that depend on the kind of sensor."""

    def correct(self, evidence: Evidence, motion: Motion, /) -> bool:
        """Bring the particles and the hypotheses up to date, and say whether the particles were weighed."""

    def search(self, may_search: bool, /) -> None:
        """Look for other poses if the leader is in doubt, or if there is none and `may_search`."""

    def take_leader(self, leader: Hypothesis, /) -> None:
        """Adapt to a leader that the update has brought."""


class NoSense:
    """For a reading that shows nothing or is not believed. The pose rides on the motion."""

    def correct(self, evidence: Evidence, motion: Motion) -> bool:
        """Weigh nothing."""
        return False

    def search(self, may_search: bool) -> None:
        """Search for nothing."""

    def take_leader(self, leader: Hypothesis) -> None:
        """Leave the particles alone."""


class Senses:
    """All the senses, for one map."""

    def __init__(
        self,
        hypotheses: Hypotheses,
        cloud: Cloud,
        models: Models,
        random: np.random.Generator,
        executor: Executor | None,
    ) -> None:
        self.dense = DenseSense(hypotheses, cloud, models, random, executor)
        self.sparse = SparseSense(hypotheses, cloud, models, random)
        self._supporting, self._none = SupportingSense(hypotheses, cloud, models), NoSense()
        self._dense_sources: set[str] = set()

    def scan_in(self, evidence: Evidence) -> Observation | None:
        """Return a reading if it is a scan. A lidar that sees only a few legs is still a lidar."""
        if not isinstance(evidence, Observation):
            return None
        if evidence.source in self._dense_sources:
            return evidence
        if is_dense(evidence) and evidence.source:
            self._dense_sources.add(evidence.source)
        return evidence if is_dense(evidence) else None

    def predict(self, motion: Motion) -> None:
        """Let each sense follow the robot's motion."""
        self.dense.predict(motion)
        self.sparse.predict(motion)

    def sense_for(self, evidence: Evidence, motion: Motion, since_scan_s: float) -> Sense:
        """Return the sense that uses a reading."""
        has_content = len(evidence) or (isinstance(evidence, Observation) and evidence.cone_rad)
        if motion.is_frozen or not has_content:
            return self._none
        if motion.steady_rays is not None:
            return self.dense
        return self._supporting if since_scan_s < SUPPORT_S else self.sparse
