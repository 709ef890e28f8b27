"""What a run through a scene leaves behind, and the report of it against the simulator's truth."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..diagnosis.episodes import Episode
from ..errors import LocalizationError
from ..geometry import SECOND_NS
from ..replay.history import History
from ..replay.report_data import Extras
from ..replay.results import Results
from ..replay.snapshots import LatestReadings, Snapshot
from ..world.field import DistanceField
from .scene import Scene
from .trial import Trial


@dataclass
class Record:
    snapshots: list[Snapshot] = field(default_factory=list)
    truth: list[tuple[float, ...]] = field(default_factory=list)  # stamp in seconds, x, y, yaw
    update_s: float = 0.0  # the median
    episodes: list[Episode] | None = None  # None if they were not recorded


def record_without_ros(scene: Scene, seed: int) -> Record:
    trial, record, times_s = Trial(scene, seed), Record(), []
    assert trial.pipeline.localizer
    readings, chronicle = LatestReadings(trial.pipeline.localizer), trial.pipeline.chronicle
    for outcome, truth in trial.run():
        record.truth.append((outcome.estimate.stamp_ns / SECOND_NS, *truth))
        if outcome.observation is not None:
            if not record.snapshots:
                chronicle.origin_ns = outcome.estimate.stamp_ns  # as the report counts
            readings.add(outcome)
            record.snapshots.append(readings.snapshot())
            times_s += [outcome.update_s] * outcome.estimate.weighed_particles
    record.update_s = float(np.median(times_s or [0]))
    record.episodes = chronicle.episodes()
    return record


def write_results(
    record: Record, scene: Scene, folder: Path, facts: dict[str, str], names: tuple[str, ...]
) -> dict[str, Any]:
    """The error is measured at every pose that has the truth beside it. Over DDS, some truths may be missed."""
    if not any(snapshot.estimate.pose for snapshot in record.snapshots) or not record.truth:
        raise LocalizationError('the localizer gave no pose in this scene. Give it goals, a route or a duration.')
    stamps_s, x, y, yaw = np.array(record.truth).T
    wanted_s = np.unique([snapshot.estimate.stamp_ns / SECOND_NS for snapshot in record.snapshots])
    following_s = stamps_s[np.minimum(np.searchsorted(stamps_s, wanted_s), len(stamps_s) - 1)]
    wanted_s = wanted_s[np.abs(following_s - wanted_s) <= 1 / scene.robot.odometry_rate]
    reference = np.array([wanted_s, *(np.interp(wanted_s, stamps_s, values) for values in (x, y, np.unwrap(yaw)))]).T
    duration_s = (record.snapshots[-1].estimate.stamp_ns - record.snapshots[0].estimate.stamp_ns) / SECOND_NS
    history = History((0.0, duration_s), lambda: record.episodes or ())
    history.use_map(DistanceField(scene.grid))
    with Results(folder, reference, history) as results:
        for snapshot in record.snapshots:
            estimate = dataclasses.replace(snapshot.estimate, weighed_particles=True)
            results.add(estimate, record.update_s, snapshot._replace)
        described = {'input': facts, 'sensors': {}, 'parameters': scene.parameters}
        extras = Extras(record.episodes, landmarks=scene.landmarks.positions[:2] if scene.landmarks else None)
        return results.finish('Demo: a simulated robot', scene.grid, described, [], names, extras=extras)
