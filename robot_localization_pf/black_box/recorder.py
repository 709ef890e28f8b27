"""Notes what goes into a pipeline and what comes out, and decides when a bag is written."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..bags.plain_writer import Topic
from ..diagnosis.findings import Finding, Level
from ..errors import BagError, MessageError, reason
from ..geometry import SECOND_NS
from ..localizer.estimate import Estimate, State
from ..messages.cdr import Writer
from ..messages.decode import decode_transforms, decode_uncertain_pose
from ..pipeline.pipeline import CLOCK_JUMP_NS, Pipeline
from ..pipeline.routing import POSE_TOPIC, STATIC_TF_TOPIC, TF_TOPIC
from ..settings.interface import LANDMARK_KINDS, RANGING_KINDS
from ..world.grid import OccupancyGrid
from .events import EventWatch
from .excerpt import Excerpt
from .shelf import Shelf
from .tape import ENTRY_BYTES, GIVEN_POSE, MAP, MARK_BYTES, POSE, SEARCH, STATIC_TF, TF, Entry, Footing, Mark, Tape

AFTER_NS = 5 * SECOND_NS  # from an event to the end of its bag
AFTER_SHARE = 1 / 3  # of the memory at most, so that large readings do not push the event itself off the tape
MEGABYTE = 1_000_000
_USUAL_TOPICS = {TF_TOPIC: TF, STATIC_TF_TOPIC: STATIC_TF, POSE_TOPIC: GIVEN_POSE}

_log = logging.getLogger(__name__)


@dataclass
class _Order:
    """A bag that is yet to be written. It is due at a time, or when the room is used up."""

    cause: str
    cause_ns: int
    due_ns: int
    room: float = 0.0
    outcome: Future[Path] = field(default_factory=Future)


class Recorder:
    """Call it from one thread. It only keeps references there, and leaves the disk to `writer`, which has one thread.

    `resolve` gives a topic's full name, in its namespace and after any remapping.
    """

    def __init__(self, pipeline: Pipeline, node_name: str, resolve: Callable[[str], str], writer: Executor) -> None:
        self._pipeline, self._node_name, self._resolve, self._writer = pipeline, node_name, resolve, writer
        self.finding: Finding | None = None  # why the last bag could not be written
        self._tape = Tape(0, 0)
        self._tape.standing.static = {mount.child: mount for mount in pipeline.frames.tf.newest(is_static=True)}
        self._first_entry_ns: int | None = None
        self._grid: OccupancyGrid | None = None
        self._watch = EventWatch()
        self._footing = Footing.PROOF if pipeline.settings.start.use_pose else Footing.SEARCH
        self._orders: list[_Order] = []
        self._writing: Future[Any] | None = None
        self._now_ns = self._checked_ns = 0
        self._has_told_of_limit = False
        self._settings = pipeline.settings
        self._changed_ns: dict[str, int] = {}
        self._apply_limits()

    def follow_settings(self, now_ns: int) -> None:
        """Call this when the pipeline's settings have changed."""
        former, self._settings = self._settings, self._pipeline.settings
        former_values = dataclasses.replace(former, recorder=self._settings.recorder).as_parameters()
        for name, value in self._settings.as_parameters().items():
            if value != former_values.get(name):
                self._changed_ns[name] = now_ns
        if former.recorder != self._settings.recorder:
            self._apply_limits()

    def note_message(self, route: str, topic: Topic, data: bytes, now_ns: int, is_reading: bool) -> None:
        """Keep a message that the pipeline takes. `route` is its key in `routes_for`."""
        if route == TF_TOPIC and self._is_own_odometry(data):
            return
        if route == POSE_TOPIC:
            with contextlib.suppress(MessageError):
                if decode_uncertain_pose(data).frame == self._settings.frames.map:
                    self._footing = Footing.PROOF
        self._add(Entry(now_ns, _USUAL_TOPICS.get(route, topic), data, len(data) + ENTRY_BYTES, is_reading))

    def note_map(self, grid: OccupancyGrid, now_ns: int, has_saved_pose: bool = False) -> None:
        """Keep a map that the pipeline takes. The one before counts as memory of ours from then on."""
        former, self._grid = self._grid, grid
        if has_saved_pose and self._footing is Footing.SEARCH:
            self._footing = Footing.SAVED_POSE
        self._add(Entry(now_ns, MAP, grid, ENTRY_BYTES + (former.cells.nbytes if former else 0)))

    def note_search(self, now_ns: int) -> None:
        """Keep the user's call for a search. Finding the pose after it is no event."""
        self._watch = EventWatch()
        self._footing = Footing.SEARCH
        self._add(Entry(now_ns, SEARCH, Writer().values('B', 0).finish(), ENTRY_BYTES))

    def note_estimate(self, estimate: Estimate, now_ns: int) -> None:
        """Keep what the localizer made of a reading, and order a bag if an event begins."""
        if estimate.state is State.TRACKING:
            self._footing = Footing.PROOF
        elif estimate.pose is None:
            self._footing = Footing.SEARCH
        mark = Mark(estimate.stamp_ns, estimate.state, estimate.pose, estimate.covariance, self._footing)
        self._add(Entry(now_ns, POSE, mark, MARK_BYTES))
        if cause := self._watch.new_event(estimate, now_ns):
            self._orders.append(_Order(cause, now_ns, now_ns + AFTER_NS, AFTER_SHARE * self._tape.max_bytes))

    def request(self, now_ns: int) -> Future[Path]:
        """Write a bag that ends now. The result is its path, or a BagError with the cause."""
        order = next((order for order in self._orders if order.cause == 'request'), None)
        if order is None:
            order = _Order('request', now_ns, due_ns=0)
            self._orders.append(order)
        self._write_due(now_ns)
        return order.outcome

    def check(self, now_ns: int) -> None:
        """Call this about twice a second, so that a bag is written even if the input or the clock has stopped."""
        if now_ns == self._checked_ns:
            for order in self._orders:
                order.due_ns = 0
        self._checked_ns = now_ns
        self._write_due(now_ns)
        if self._tape.has_run_full and not self._has_told_of_limit:
            self._has_told_of_limit = True
            _log.info(
                "The recorder's %g MB hold only the last %.1f s. For more, raise recorder_memory_mb.",
                self._tape.max_bytes / MEGABYTE,
                (now_ns - self._tape.entries[0].time_ns) / SECOND_NS if self._tape.entries else 0.0,
            )

    def flush(self) -> None:
        """Hand the bags that are ordered to the writer at once."""
        while self._orders:
            self._begin_writing(self._orders.pop(0))

    def _apply_limits(self) -> None:
        limits = self._settings.recorder
        self._tape.span_ns = round(limits.seconds * SECOND_NS) + AFTER_NS
        self._tape.max_bytes = round(min(limits.memory_mb, limits.disk_mb) * MEGABYTE)
        self._shelf = Shelf(limits.folder, self._node_name, round(limits.disk_mb * MEGABYTE))
        self._writer.submit(self._try_folder, self._shelf)

    def _is_own_odometry(self, data: bytes) -> bool:
        """It comes back on TF, and a replay would take it for that of wheels."""
        settings = self._settings
        if settings.node.publish_odometry or settings.inputs.twist_topic:
            with contextlib.suppress(MessageError):
                steps = [transform for transform in decode_transforms(data) if transform.parent == settings.frames.odom]
                return any(step in self._pipeline.own_transforms for step in steps)
        return False

    def _add(self, entry: Entry) -> None:
        if entry.time_ns < self._now_ns - CLOCK_JUMP_NS:  # A bag's time cannot go back.
            self.flush()
            self._tape.clear()
        self._now_ns = entry.time_ns
        if self._first_entry_ns is None:
            self._first_entry_ns = entry.time_ns
        if self._orders:
            for order in self._orders:
                order.room -= entry.size
            self._write_due(entry.time_ns)
        self._tape.add(entry)

    def _write_due(self, now_ns: int) -> None:
        """One at a time, since each holds on to a tape's worth of memory."""
        due = next((order for order in self._orders if now_ns >= order.due_ns or order.room < 0), None)
        if due and (self._writing is None or self._writing.done()):
            self._orders.remove(due)
            self._begin_writing(due)

    def _begin_writing(self, order: _Order) -> None:
        pipeline, entries = self._pipeline, list(self._tape.entries)
        if not any(isinstance(entry.content, bytes) for entry in entries):
            order.outcome.set_exception(BagError('There is nothing to write, since no input has arrived.'))
            return
        odom, inputs = self._settings.frames.odom, self._settings.inputs
        moving = pipeline.frames.tf.newest(is_static=False)
        excerpt = Excerpt(
            order.cause,
            order.cause_ns,
            entries,
            self._tape.standing.copy(),
            has_beginning=entries[0].time_ns == self._first_entry_ns,
            parameters=self._parameters(),
            changed_ns=dict(self._changed_ns),
            landmarks=pipeline.observer.landmarks,
            last_transforms=[transform for transform in moving if odom not in (transform.parent, transform.child)],
            spare_odometry='' if inputs.odom_topic or inputs.twist_topic else self._resolve('odom'),
        )
        self._writing = self._writer.submit(self._write, self._shelf, excerpt, order.outcome)

    def _parameters(self) -> dict[str, Any]:
        """Return the settings, with the topics and the map as the bag has them."""
        settings, localizer = self._settings, self._pipeline.localizer
        values = settings.as_parameters()
        if values['scan_topic'] not in settings.inputs.sensor_topics():
            values['scan_topic'] = ''
        for name in ('scan_topic', 'odom_topic', 'twist_topic', 'imu_topic'):
            values[name] = values[name] and self._resolve(values[name])
        for kind in (*RANGING_KINDS, *LANDMARK_KINDS, 'pose'):
            values[f'{kind}_topics'] = tuple(map(self._resolve, values[f'{kind}_topics']))
        if localizer:
            values['random_seed'] = localizer.seed
        return values | {'map_topic': 'map', 'yaml_filename': '', 'first_map_only': False, 'recorder_folder': ''}

    def _try_folder(self, shelf: Shelf) -> None:
        """The user should hear of a bad folder before the first event."""
        try:
            shelf.prepare()
            self.finding = None
        except (OSError, ValueError) as error:
            self.finding = _failure(shelf, error)

    def _write(self, shelf: Shelf, excerpt: Excerpt, outcome: Future[Path]) -> None:
        try:
            path = shelf.add(excerpt.write)
        except Exception as error:  # Whoever asked must get an answer.
            self.finding = _failure(shelf, error)
            _log.warning('A bag could not be written: %s.', reason(error))
            outcome.set_exception(BagError(self.finding.text))
        else:
            self.finding = None
            _log.info('The recorder wrote a bag. See it with: pfloc replay %s --out DIR', path)
            outcome.set_result(path)


def _failure(shelf: Shelf, error: Exception) -> Finding:
    text = f'The recorder cannot write to {shelf.folder}: {reason(error)}. Make room there, or change recorder_folder.'
    return Finding('recorder', Level.WARNING, text)
