"""A simulated robot on real DDS, and the real node beside it."""

import contextlib
import threading
import time

from rclpy.node import Node

from benchmarks.live import Peer, in_real_time
from robot_localization_pf.frames.transform_tree import TransformTree
from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_transforms, decode_uncertain_pose
from robot_localization_pf.messages.encode import encode_uncertain_pose
from robot_localization_pf.ros import qos
from robot_localization_pf.ros.process import message_class
from robot_localization_pf.ros.tools.children import ChildNode
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.simulator import Simulator
from waiting import PATIENCE_S, until


class LiveRobot(Peer):
    """Publishes in real time from a thread. `edit` may replace each message, and `lock` guards the simulator."""

    def __init__(self, scene, folder, namespace=''):
        super().__init__(namespace)
        self.folder, self.namespace, self.scene = folder, namespace, scene
        self.simulator = Simulator(scene, start_ns=time.time_ns())
        self.edit, self.lock = lambda message: [message], threading.Lock()
        self.poses, self.states, self.corrections, self.truths, self.tree = [], [], [], {}, TransformTree()
        self.diagnostics, self.report_count, self.child = {}, 0, None
        self.listen(
            'amcl_pose', types.POSE_TYPE, lambda data: self.poses.append(decode_uncertain_pose(data)), qos.latched(100)
        )
        self.listen(
            'localization_state',
            'std_msgs/msg/String',
            lambda m: self.states.append(m.data),
            qos.latched(100),
            raw=False,
        )
        self.listen('/tf', types.TF_TYPE, self._on_tf)
        self.listen('/diagnostics', 'diagnostic_msgs/msg/DiagnosticArray', self._on_diagnostics, raw=False)
        self.advertise('initialpose', types.POSE_TYPE)
        self._stack, self._is_driving = contextlib.ExitStack(), True
        self._other_nodes = []
        self._driver = threading.Thread(target=self._drive, daemon=True)

    def start(self, parameters=None, ros_arguments=(), has_map=True, **variables):
        """Start the node, and the robot too if it is not running yet."""
        if not self._driver.is_alive():
            for message in self.edit(self.simulator.static_transforms()):
                self.publish(message)
            if has_map:
                self.publish_map(self.scene.grid)
            self._driver.start()
        arguments = [*ros_arguments, *(['-r', f'__ns:=/{self.namespace}'] if self.namespace else [])]
        log_file = self.folder / f'node{self.namespace}{time.monotonic_ns()}.log'
        self.poses.clear()
        self.states.clear()
        self.child = self._stack.enter_context(ChildNode('node', parameters or {}, log_file, arguments, **variables))
        return self

    def __exit__(self, *error):
        self._is_driving = False
        if self._driver.is_alive():
            self._driver.join()
        self._stack.close()
        super().__exit__(*error)
        for node in self._other_nodes:
            node.destroy_node()
        if self.child:
            print(self.child.log())
            assert 'Traceback' not in self.child.log() and self.child.process.returncode == 0

    def add_node(self, name):
        """Return one more node, which spins and ends with this robot."""
        self._other_nodes.append(Node(name, namespace=self.namespace))
        self.node.executor.add_node(self._other_nodes[-1])
        return self._other_nodes[-1]

    def error_m(self):
        """Wait for a new pose, and return its distance from the truth."""
        count = len(self.poses)
        until(lambda: len(self.poses) > count + 1 and self.poses[-1].stamp_ns in self.truths, 'a pose')
        return self.poses[-1].pose.distance_to(self.truths[self.poses[-1].stamp_ns])

    def until_state(self, state):
        until(lambda: self.states[-1:] == [state], state)
        return self

    def until_said(self, words):
        """Wait until the log and the diagnostics both say something."""
        until(lambda: words in self.child.log() and any(words in value for value in self.diagnostics.values()), words)

    def wait(self, seconds):
        end_ns = self.simulator.time_ns + seconds * SECOND_NS
        until(lambda: self.simulator.time_ns >= end_ns)

    def click(self, pose, covariance, frame='map'):
        data = encode_uncertain_pose(types.UncertainPose(time.time_ns(), frame, pose, covariance))
        self.publish(Published('initialpose', types.POSE_TYPE, data))

    def call(self, service, type_name, **fields):
        kind = message_class(type_name)
        clients = {client.srv_name: client for client in self.node.clients}
        client = clients.get(service) or self.node.create_client(kind, service)
        assert client.wait_for_service(PATIENCE_S)
        for _ in range(PATIENCE_S // 5):  # A reply can be lost while the service is still finding the client.
            future, end_s = client.call_async(kind.Request(**fields)), time.monotonic() + 5
            until(lambda future=future, end_s=end_s: future.done() or time.monotonic() > end_s)
            if future.done():
                return future.result()
        raise AssertionError(f'{service} does not answer')

    def set_parameters(self, **values):
        from rclpy.parameter import Parameter

        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(
            'amcl/set_parameters_atomically', 'rcl_interfaces/srv/SetParametersAtomically', parameters=parameters
        ).result

    def lifecycle_state(self):
        return self.call('amcl/get_state', 'lifecycle_msgs/srv/GetState').current_state.label

    def change_state(self, name):
        kind = message_class('lifecycle_msgs/msg/Transition')
        self.lifecycle_state()
        transition = kind(id=getattr(kind, f'TRANSITION_{name.upper()}'))
        return self.call('amcl/change_state', 'lifecycle_msgs/srv/ChangeState', transition=transition).success

    def _drive(self):
        while self._is_driving:
            in_real_time(self.simulator, 0.05, self._step)

    def _step(self):
        with self.lock:
            messages = self.simulator.step()
            for spec, _ in self.scene.sensors:
                reading = self.simulator.reading(spec.topic)
                if hasattr(reading, 'stamp_ns') and reading.stamp_ns not in self.truths:
                    self.truths[reading.stamp_ns] = self.simulator.truth_at(reading.stamp_ns)
        for message in messages:
            for each in self.edit(message) if message.topic != 'ground_truth' else []:
                self.publish(each)

    def _on_tf(self, data):
        for transform in decode_transforms(data):
            with self.lock:
                self.tree.add(transform)
            if transform.parent == 'map':
                self.corrections.append((time.time_ns(), transform))

    def _on_diagnostics(self, message):
        if message.status[0].name.startswith(f'{self.namespace}/amcl'.lstrip('/')):
            pairs = {pair.key: pair.value for status in message.status for pair in status.values}
            self.report_count += 1
            self.diagnostics = {'state': message.status[0].message, **pairs}
