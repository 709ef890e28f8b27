"""A bag with the input and the results of a replay, to look at in RViz or Foxglove."""

from __future__ import annotations

from pathlib import Path

from ..bags.formats import BagFormat
from ..bags.recording import Message
from ..bags.writer import BagWriter
from ..errors import MessageError
from ..frames.rigid import rigid_of_angles
from ..geometry import SECOND_NS
from ..messages.cdr import Writer
from ..messages.decode import decode_transforms
from ..messages.encode import encode_map, encode_particles, encode_transforms, encode_uncertain_pose
from ..messages.types import MAP_TYPE, POSE_TYPE, TF_TYPE, Map, Transform, UncertainPose
from ..pipeline.outcome import Outcome
from ..settings.interface import mount_values
from ..world.grid import OccupancyGrid
from .session import Session

PARTICLE_PERIOD_NS = SECOND_NS // 2


class ResultBag(BagWriter):
    """Messages are filed under their stamps' time, so that a bag whose clocks disagreed plays back properly."""

    def __init__(self, folder: Path, session: Session, bag_format: BagFormat) -> None:
        super().__init__(folder, bag_format)
        self._session, self._settings = session, session.survey.settings
        self._unwritten: list[Message] = []
        self._offset_ns: int | None = None  # from the bag's clock to the stamps
        self._grid: OccupancyGrid | None = None
        self._particles_ns = 0
        base = self._settings.frames.base
        mounts = map(mount_values, self._settings.inputs.sensor_mounts)
        given = [Transform(0, base, frame, rigid_of_angles(*values)) for frame, values in mounts]
        self._static = {transform.child: transform for transform in session.survey.static_transforms + given}
        self._written_static: list[Transform] = []

    def add_input(self, message: Message) -> None:
        """Hold a reading or a transform until the next outcome tells the stamps' time."""
        survey = self._session.survey
        if message.topic in (*self._session.sensor_topics, *survey.tf_topics, *survey.static_topics):
            self._unwritten.append(message)

    def add_outcome(self, outcome: Outcome) -> None:
        """Write the held inputs, and what the node would have published."""
        estimate, frames = outcome.estimate, self._settings.frames
        stamp_ns = estimate.stamp_ns
        self._write_inputs(stamp_ns)
        self.write('/localization_state', 'std_msgs/msg/String', stamp_ns, Writer().text(estimate.state.value).finish())
        pipeline = self._session.pipeline
        transforms, localizer = pipeline.corrections(outcome, stamp_ns, with_odometry=True), pipeline.localizer
        if not (transforms and localizer and estimate.pose) or estimate.covariance is None:
            return
        self.write('/tf', TF_TYPE, stamp_ns, encode_transforms(transforms))
        pose = UncertainPose(stamp_ns, frames.map, estimate.pose, estimate.covariance)
        self.write('/amcl_pose', POSE_TYPE, stamp_ns, encode_uncertain_pose(pose), is_latched=True)
        if abs(stamp_ns - self._particles_ns) >= PARTICLE_PERIOD_NS:
            self._particles_ns = stamp_ns
            cloud = encode_particles(stamp_ns, frames.map, localizer.particles()[0])
            self.write('/particle_poses', 'geometry_msgs/msg/PoseArray', stamp_ns, cloud)

    def _write_inputs(self, stamp_ns: int) -> None:
        survey, messages, self._unwritten = self._session.survey, self._unwritten, []
        if self._offset_ns is None:
            offset_ns = stamp_ns - messages[-1].time_ns
            self._offset_ns = offset_ns if abs(offset_ns) > 2 * SECOND_NS else 0
        for topic, time_ns, data in messages:
            if topic in self._session.sensor_topics:
                self.write(topic, self._session.bag.types[topic], time_ns + self._offset_ns, data)
            elif topic in survey.static_topics:
                self._static |= {transform.child: transform for transform in self._decoded(data)}
            elif kept := survey.without_correction(self._decoded(data)):
                self.write('/tf', TF_TYPE, time_ns + self._offset_ns, encode_transforms(kept))
        static = survey.without_correction([transform._replace(stamp_ns=0) for transform in self._static.values()])
        if static != self._written_static:
            self._written_static = static
            self.write('/tf_static', TF_TYPE, stamp_ns, encode_transforms(static), is_latched=True)
        if self._session.grid is not self._grid and self._session.grid:
            self._grid = self._session.grid
            self.write(
                '/map', MAP_TYPE, stamp_ns, encode_map(Map(self._settings.frames.map, self._grid), stamp_ns), True
            )

    @staticmethod
    def _decoded(data: bytes) -> list[Transform]:
        try:
            return decode_transforms(data)
        except MessageError:
            return []
