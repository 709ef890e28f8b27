"""Turns a copy of the tape into a bag that replays by itself. This runs on the writer's thread."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..bags.plain_writer import Topic, write_plain_bag
from ..errors import MessageError
from ..geometry import SECOND_NS
from ..localizer.estimate import State
from ..messages.cdr import Writer
from ..messages.decode import decode_stamp_ns
from ..messages.encode import encode_map, encode_transforms, encode_uncertain_pose
from ..messages.types import Map, Transform, UncertainPose
from ..settings.params_file import params_text
from ..world import landmarks
from ..world.grid import OccupancyGrid
from .label import LANDMARKS, PARAMS, Label
from .tape import GIVEN_POSE, MAP, POSE, SEARCH, STATE, STATIC_TF, Entry, Footing, Mark, Standing

LEAD_NS = SECOND_NS // 2  # of odometry before the first reading
WIDEST_VARIANCE = 1.0  # More comes from distant rivals, which a replay finds by itself.


@dataclass
class Excerpt:
    """All that goes into one bag. `parameters` name the topics as the bag does."""

    cause: str
    cause_ns: int
    entries: list[Entry]
    standing: Standing
    has_beginning: bool  # Nothing has left the tape yet.
    parameters: dict[str, Any]
    changed_ns: dict[str, int]  # when each parameter was last changed
    landmarks: landmarks.Landmarks | None
    last_transforms: list[Transform]  # of each frame on /tf, but for the odometry
    spare_odometry: str

    def write(self, folder: Path) -> Label:
        """Write the bag and its parameters into a folder. Raises OSError."""
        first = self._trim()
        start_ns = self.entries[0].time_ns
        for transform in self.last_transforms:
            if first and transform.stamp_ns < first.stamp_ns - LEAD_NS:  # The node went on using it.
                self.standing.static.setdefault(transform.child, transform)
        write_plain_bag(folder, self._messages(start_ns))
        values = self.parameters | _start_parameters(first)
        if self.landmarks:
            values['landmarks_file'] = LANDMARKS
            (folder / LANDMARKS).write_text(_landmarks_text(self.landmarks), encoding='utf-8')
        (folder / PARAMS).write_text(params_text(values), encoding='utf-8')
        return Label(
            self.cause,
            max(self.cause_ns - start_ns, 0) / SECOND_NS,
            saved_pose=list(first.pose) if first and first.pose and first.footing is Footing.SAVED_POSE else [],
            spare_odometry=self.spare_odometry,
            changed_parameters=[name for name, time_ns in self.changed_ns.items() if time_ns > start_ns],
        )

    def _trim(self) -> Mark | None:
        """Begin at a reading whose outcome is known, and return that outcome. Without one, keep everything."""
        found = self._first_mark()
        if found is None:
            return None
        place, mark = found
        before, after = self.entries[:place], self.entries[place:]
        used = [entry for entry in before if entry.is_reading and _stamp_of(entry) >= mark.stamp_ns]
        start_ns = (used or after)[0].time_ns - LEAD_NS
        kept = []
        for entry in before:
            if entry.is_reading:
                is_needed = _stamp_of(entry) >= mark.stamp_ns
            else:  # What the user said until then has gone into the mark's pose.
                is_needed = entry.time_ns >= start_ns and entry.topic not in (GIVEN_POSE, SEARCH, POSE, MAP, STATIC_TF)
            if is_needed:
                kept.append(entry)
            else:
                self.standing.take(entry)
        self.entries = kept + after
        return mark

    def _first_mark(self) -> tuple[int, Mark] | None:
        """Find the first outcome whose reading is still on the tape, with the odometry before it."""
        earliest_ns = self.entries[0].time_ns + (0 if self.has_beginning else LEAD_NS)
        stamp_ns = None
        for place, entry in enumerate(self.entries):
            if stamp_ns is None and entry.is_reading and entry.time_ns >= earliest_ns:
                stamp_ns = _stamp_of(entry)
            elif stamp_ns is not None and isinstance(entry.content, Mark) and entry.content.stamp_ns >= stamp_ns:
                return place, entry.content
        return None

    def _messages(self, start_ns: int) -> Iterator[tuple[Topic, int, bytes]]:
        frame, standing = self.parameters['global_frame_id'], self.standing
        if standing.grid:
            yield MAP, start_ns, encode_map(Map(frame, standing.grid), start_ns)
        if standing.static:
            yield STATIC_TF, start_ns, encode_transforms(list(standing.static.values()))
        for topic, data in standing.cameras.items():
            yield topic, start_ns, data
        state = None
        for time_ns, topic, content, *_ in self.entries:
            if isinstance(content, OccupancyGrid):
                yield MAP, time_ns, encode_map(Map(frame, content), time_ns)
            elif isinstance(content, Mark):
                if content.state is not state:
                    state = content.state
                    yield STATE, time_ns, Writer().text(state.value).finish()
                if content.pose and content.covariance is not None:
                    pose = UncertainPose(content.stamp_ns, frame, content.pose, content.covariance)
                    yield POSE, time_ns, encode_uncertain_pose(pose)
            else:
                yield topic, time_ns, content


def _start_parameters(first: Mark | None) -> dict[str, Any]:
    """A mere guess is not handed on, since a replay would take it as the user's word."""
    if first is None:
        return {}
    if first.footing is not Footing.PROOF or not first.pose or first.covariance is None:
        return {'set_initial_pose': False, 'search_at_start': first.state is not State.WAITING}
    values: dict[str, Any] = {'set_initial_pose': True}
    for axis, value, variance in zip(first.pose._fields, first.pose, first.covariance.diagonal(), strict=True):
        values[f'initial_pose.{axis}'] = float(value)
        if first.state is not State.LOST:  # Its covariance stands for "anywhere".
            values[f'initial_pose.covariance_{axis}'] = min(float(variance), WIDEST_VARIANCE)
    return values


def _stamp_of(reading: Entry) -> int:
    """Return -1 for a reading without a stamp."""
    assert isinstance(reading.content, bytes)
    try:
        return decode_stamp_ns(reading.topic.type_name, reading.content)
    except MessageError:
        return -1


def _landmarks_text(known: landmarks.Landmarks) -> str:
    """The file that the node loaded may have been changed since."""
    lines = [f'format: {landmarks.FORMAT}', 'landmarks:']
    for name, (x, y, z) in zip(known.ids, known.positions.T.tolist(), strict=True):
        lines.append(f'- {{id: {json.dumps(name, ensure_ascii=False)}, x: {x:.12g}, y: {y:.12g}, z: {z:.12g}}}')
    return '\n'.join(lines) + '\n'
