"""The simulator and the localizer in one process, in a closed loop and as fast as they go."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..frames.rigid import planar
from ..geometry import SECOND_NS, Pose
from ..localizer.estimate import State
from ..pipeline.outcome import Outcome
from ..pipeline.pipeline import Pipeline
from ..pipeline.routing import routes_for
from ..world.field import DistanceField
from .pilot import Pilot
from .scene import Scene
from .sensors import Published
from .simulator import Simulator

LONGEST_S = 3600.0  # for a scene without a duration, in case the robot never arrives


class Trial:
    def __init__(self, scene: Scene, seed: int = 0, is_localizing: bool = True) -> None:
        self.simulator = Simulator(scene, seed)
        self.pilot = Pilot(self.simulator)
        self.pipeline = Pipeline(scene.settings(), "the simulator's clock")
        self.pipeline.set_map(DistanceField(scene.grid))
        self._is_localizing = is_localizing
        self.follow_settings()
        self.on_message: Callable[[Published], None] = lambda message: None
        self.deliver(self.simulator.static_transforms())

    def follow_settings(self, with_spare_odometry: bool = False) -> None:
        """Take up the topics that the pipeline's settings name."""
        self._routes = routes_for(self.pipeline, with_spare_odometry) if self._is_localizing else {}
        self.pipeline.watchdog.expect([topic for topic, route in self._routes.items() if route.is_sensor])

    def deliver(self, message: Published) -> None:
        if route := self._routes.get(message.topic):
            route.take(message.topic, message.data, self.simulator.time_ns)

    def step(self) -> list[Outcome]:
        self.pilot.steer()
        self.pipeline.chronicle.check(self.simulator.time_ns)
        for message in self.simulator.step():
            self.on_message(message)
            self.deliver(message)
        outcomes = list(iter(lambda: self.pipeline.next_outcome(self.simulator.time_ns), None))
        for estimate, _, odom_from_base, *_ in outcomes:
            pose = estimate.pose if estimate.state is State.TRACKING else None
            if not self.simulator.scene.odometry.present:
                self.pilot.believe_pose(pose)
            elif odom_from_base is not None:
                self.pilot.believe(pose and pose @ planar(odom_from_base).inverse())
        return outcomes

    def run(self, seconds: float | None = None) -> Iterator[tuple[Outcome, Pose]]:
        """Yield each outcome with the true pose at its stamp, for `seconds` or else to the scene's end."""
        simulator = self.simulator
        end_ns = simulator.time_ns + round((seconds or 0) * SECOND_NS)
        while simulator.time_ns < end_ns if seconds else not has_ended(simulator, self.pilot):
            for outcome in self.step():
                yield outcome, simulator.truth_at(outcome.estimate.stamp_ns)


def has_ended(simulator: Simulator, pilot: Pilot) -> bool:
    duration_s = simulator.scene.duration_s
    return simulator.seconds >= duration_s if duration_s else pilot.is_idle or simulator.seconds >= LONGEST_S
