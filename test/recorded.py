"""A simulated robot with a recorder, and the replay of its bags."""

from concurrent.futures import Executor, Future

import numpy as np

from robot_localization_pf.bags.plain_writer import Topic
from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.black_box.recorder import Recorder
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_uncertain_pose
from robot_localization_pf.messages.encode import encode_uncertain_pose
from robot_localization_pf.pipeline.routing import routes_for
from robot_localization_pf.replay.session import Job, Session
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.trial import Trial


class AtOnce(Executor):
    def submit(self, task, *arguments):
        future = Future()
        future.set_result(task(*arguments))
        return future


class RecordedRobot(Trial):
    """Feeds its recorder as the node does, in the namespace `robot`."""

    def __init__(self, scene, folder, writer=None, **parameters):
        self.recorder, self.folder, self.estimates = None, folder, []
        super().__init__(scene)
        self.pipeline.reconfigure(self.pipeline.settings.with_parameters({'recorder_folder': str(folder)} | parameters))
        self.recorder = Recorder(self.pipeline, '/robot/amcl', _resolve, writer or AtOnce())
        self.recorder.note_map(scene.grid, self.simulator.time_ns)
        self.simulator.drive(0.3, 0.4)
        self.pilot.steer = lambda: None

    def deliver(self, message):
        route = routes_for(self.pipeline).get(message.topic)
        if route and self.recorder:
            topic = Topic(_resolve(message.topic), message.type_name)
            self.recorder.note_message(message.topic, topic, message.data, self.simulator.time_ns, route.is_sensor)
        super().deliver(message)

    def drive(self, seconds):
        for outcome, _ in self.run(seconds):
            self.estimates.append(outcome.estimate)
            self.recorder.note_estimate(outcome.estimate, self.simulator.time_ns)
        return self

    def click(self, pose, frame='map'):
        message = types.UncertainPose(self.simulator.time_ns, frame, pose, np.diag([0.01, 0.01, 0.01]))
        self.deliver(Published('initialpose', types.POSE_TYPE, encode_uncertain_pose(message)))

    def ask(self):
        return self.recorder.request(self.simulator.time_ns).result(0)

    def bags(self):
        return sorted(self.folder.iterdir())


def replayed(bag, **options):
    with Recording(bag) as recording:
        return [outcome.estimate for outcome in Session(Job(bag, **options), recording).outcomes()]


def gaps_m(bag, estimates):
    """Return how far each replayed pose is from the one that the node had for that reading."""
    with Recording(bag) as recording:
        poses = [decode_uncertain_pose(message.data) for message in recording.messages(['/amcl_pose'])]
    recorded, again = {pose.stamp_ns: pose.pose for pose in poses}, {each.stamp_ns: each.pose for each in estimates}
    return np.array(
        [again[stamp].distance_to(pose) if again.get(stamp) else np.inf for stamp, pose in recorded.items()]
    )


def _resolve(topic):
    return topic if topic.startswith('/') else f'/robot/{topic}'
