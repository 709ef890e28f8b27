"""RViz markers for the state and the rival poses."""

from __future__ import annotations

from typing import Any

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...geometry import Pose
from ...localizer.estimate import Estimate, State
from ...messages.encode import rigid_of
from ...world.landmarks import Landmarks

_COLOURS = {State.TRACKING: (0.2, 0.65, 0.25), State.AMBIGUOUS: (0.95, 0.55, 0.0), State.LOST: (0.85, 0.15, 0.25)}
_OTHER_COLOUR = 0.15, 0.45, 0.85


def state_markers(estimate: Estimate, frame: str) -> MarkerArray:
    colour = _COLOURS.get(estimate.state, _OTHER_COLOUR)
    label = marker(frame, 'state', 0, Marker.TEXT_VIEW_FACING, (estimate.pose or Pose()) @ Pose(-0.7), colour)
    label.text, label.scale.z = f'{estimate.state}:{estimate.quality:.2f}', 0.35
    markers = [Marker(header=label.header, action=Marker.DELETEALL), label]
    for number, rival in enumerate(estimate.rivals):
        arrow = marker(frame, 'rivals', number, Marker.ARROW, rival, _COLOURS[State.AMBIGUOUS])
        arrow.scale.x, arrow.scale.y, arrow.scale.z = 0.7, 0.12, 0.12
        markers.append(arrow)
    return MarkerArray(markers=markers)


def landmark_markers(landmarks: Landmarks, frame: str) -> MarkerArray:
    markers = [Marker(action=Marker.DELETEALL)]
    markers[0].header.frame_id = frame
    for number, (name, (x, y, _)) in enumerate(zip(landmarks.ids, landmarks.positions.T.tolist(), strict=True)):
        post = marker(frame, 'landmarks', number, Marker.CYLINDER, Pose(x, y), _OTHER_COLOUR)
        post.scale.x = post.scale.y = post.scale.z = 0.2
        markers.append(post)
        if name:
            label = marker(frame, 'ids', number, Marker.TEXT_VIEW_FACING, Pose(x, y + 0.3), _OTHER_COLOUR)
            label.text, label.scale.z = name, 0.3
            markers.append(label)
    return MarkerArray(markers=markers)


def marker(frame: str, group: str, number: int, shape: int, pose: Pose, colour: tuple[float, ...]) -> Any:
    made = Marker(ns=group, id=number, type=shape, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0))
    position, turn = made.pose.position, made.pose.orientation
    position.x, position.y, position.z, turn.x, turn.y, turn.z, turn.w = rigid_of(pose, 0.1)
    made.header.frame_id = frame
    return made
