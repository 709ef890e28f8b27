"""Scenes for the tests, and running the pipeline through them."""

import math
from dataclasses import dataclass

import numpy as np

from robot_localization_pf.geometry import Pose, wrap_angle
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode_sensors import decode_scan
from robot_localization_pf.messages.encode_sensors import encode_scan
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.trial import Trial

START = Pose(2.8, 2.0, 0.0)
HALL = Pose(13.5, 1.0, 0.0)  # with room to drive in circles
ROUTE = [[8.5, 1.9], [12.5, 1.9], [11.8, 5.3]]
PERFECT_ODOMETRY = {'alpha1': 0, 'alpha2': 0, 'alpha3': 0, 'alpha4': 0}
BEAMS = [
    {'type': 'range', 'topic': f'tof{n}', 'fov': 0.05, 'rate': 5, 'mount': [0, 0, 0.2, 0, 0, n * math.tau / 4]}
    for n in range(4)
]


def box(x, y, width=1.2, depth=0.6):
    return [x, y, x + width, y, x + width, y + depth, x, y + depth, x, y]


SHORT_LIDAR = [{'max_range': 6, 'mount': [0.1, 0, 0.3, 0, 0, 0]}]
# A corridor with a room at one end and nothing but walls after it.
CORRIDOR = [[0, 0, 0, -2, -6, -2, -6, 4, 0, 4, 0, 2, 60, 2, 60, 0, 0, 0], box(-4, -2), box(-6, 1.5, 0.5, 1)]


def start_at(pose):
    return {'set_initial_pose': True, 'initial_pose.x': pose.x, 'initial_pose.y': pose.y, 'initial_pose.yaw': pose.yaw}


def office(start=START, is_told=True, parameters=None, **changes):
    """The demo's office without people. The robot follows a route on the truth, whatever the localizer says."""
    told = start_at(start) if is_told else {}
    plain = {
        'start': list(start),
        'sensors': [{'mount': [0.1, 0, 0.3, 0, 0, 0]}],
        'people': {},
        'goals': [],
        'route': ROUTE,
    }
    return load_scene('lidar', **plain | changes, parameters=told | (parameters or {}))


def walls(*lines, **changes):
    return office(world={'lines': list(lines)}, map=None, **{'route': []} | changes)


@dataclass
class Run:
    trial: Trial
    estimates: list
    truths: list
    observations: list

    @property
    def errors_m(self):
        return np.array(
            [e.pose.distance_to(t) if e.pose else math.inf for e, t in zip(self.estimates, self.truths, strict=True)]
        )

    @property
    def errors_deg(self):
        pairs = zip(self.estimates, self.truths, strict=True)
        return np.array([abs(math.degrees(wrap_angle(e.pose.yaw - t.yaw))) if e.pose else math.inf for e, t in pairs])

    @property
    def rmse_m(self):
        return math.sqrt(np.mean(self.errors_m**2))

    @property
    def states(self):
        return [estimate.state.value for estimate in self.estimates]

    @property
    def jumps(self):
        return [estimate.jump for estimate in self.estimates if estimate.jump]

    def findings(self):
        return ' '.join(finding.text for finding in self.trial.pipeline.watchdog.findings(self.trial.simulator.time_ns))


def run(scene_or_trial, seconds=None, speeds=None, edit=None, seed=0):
    """`edit(message, simulator)` returns the messages that are delivered in place of one."""
    trial = scene_or_trial if isinstance(scene_or_trial, Trial) else Trial(scene_or_trial, seed)
    if speeds is not None:
        trial.pilot.cancel()
        trial.simulator.drive(*speeds)
    trial.deliver = lambda message: [
        Trial.deliver(trial, each) for each in (edit(message, trial.simulator) if edit else [message])
    ]
    pairs = list(trial.run(seconds))
    estimates, observations = [outcome.estimate for outcome, _ in pairs], [outcome.observation for outcome, _ in pairs]
    return Run(trial, estimates, [truth for _, truth in pairs], observations)


def editing_scans(change):
    def edit(message, _):
        is_scan = message.type_name == types.SCAN_TYPE
        return [message._replace(data=encode_scan(change(decode_scan(message.data)))) if is_scan else message]

    return edit


def delaying(type_name, seconds):
    held = []

    def edit(message, simulator):
        if message.type_name != type_name:
            return [message]
        held.append((simulator.seconds, message))
        return [held.pop(0)[1]] if simulator.seconds - held[0][0] >= seconds - 1e-6 else []

    return edit
