"""One pass of a recording through the pipeline. Replay, the doctor and calibration are all made of this."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..bags.recording import Message, Recording
from ..black_box.label import Label
from ..black_box.playback import Playback
from ..black_box.tape import SEARCH
from ..diagnosis.episodes import Episode
from ..diagnosis.findings import Finding, Level
from ..errors import BagError, MapError, MessageError, SettingsError
from ..geometry import SECOND_NS, Pose
from ..localizer.localizer import Localizer
from ..messages.decode import decode_map
from ..pipeline.outcome import Outcome
from ..pipeline.pipeline import Pipeline
from ..pipeline.routing import POSE_TOPIC, STATIC_TF_TOPIC, TF_TOPIC, Handler, routes_for
from ..settings.params_file import read_parameters
from ..settings.tree import Settings, notes_on
from ..settings.units import unit_doubts
from ..world.field import DistanceField
from ..world.grid import OccupancyGrid
from ..world.map_file import load_map
from .clock import BagClock
from .survey import Survey
from .timeline import Margins
from .unread_topics import unread_topics

REORDER_NS = SECOND_NS // 2

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What the user asked for."""

    bag: Path
    map_file: Path | None = None
    initial_pose: Pose | None = None
    params_file: Path | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    start_s: float = 0.0
    duration_s: float | None = None
    ignored: frozenset[str] = frozenset()  # parameters of the file that are left out

    def typed_values(self) -> dict[str, Any]:
        """Return the parameters that were given on the command line."""
        if not self.initial_pose:
            return dict(self.overrides)
        pose = {f'initial_pose.{axis}': value for axis, value in self.initial_pose._asdict().items()}
        return self.overrides | pose | {'set_initial_pose': True}

    def settings(self) -> tuple[Settings, dict[str, Any]]:
        """Return the settings, and the values that the user gave. A recorder's bag supplies the others."""
        in_file = read_parameters(self.params_file) if self.params_file else {}
        in_file = {name: value for name, value in in_file.items() if name not in self.ignored}
        typed, playback = self.typed_values(), Playback.of(self.bag)
        try:
            values = playback.under(in_file, typed, not self.start_s) if playback else in_file | typed
            return Settings().with_parameters(values), in_file | typed
        except SettingsError as error:
            is_from_file = self.params_file and not any(name in str(error) for name in self.overrides)
            raise SettingsError(f'{self.params_file}: {error}' if is_from_file else error) from None


class Session:
    """A pipeline that is set up for one recording's topics, frames and map."""

    def __init__(self, job: Job, bag: Recording, needs_map: bool = True) -> None:
        self._job, self.bag = job, bag
        settings, given = job.settings()
        for note in notes_on(given):
            _log.info('%s', note)
        for doubt in unit_doubts(job.typed_values()):
            _log.warning('%s', doubt)
        self.start_ns = bag.start_ns + round(job.start_s * SECOND_NS)
        if self.start_ns >= bag.end_ns:
            raise BagError(
                f'--start is {job.start_s:g}, but the bag lasts only {(bag.end_ns - bag.start_ns) / 1e9:.1f} s.'
            )
        self.stop_ns = min(bag.end_ns, self.start_ns + round((job.duration_s or 1e9) * SECOND_NS))
        self._playback = playback = Playback.of(job.bag)
        named = {*given, *(playback.values if playback else ())}
        self.survey = survey = Survey(bag, settings, self.start_ns, named, job.overrides)
        self.sensor_topics = list(survey.settings.inputs.sensor_topics())
        self._clock = BagClock(bag, self.sensor_topics, self.start_ns)
        self.now_ns = self._clock.at(self.start_ns)  # as a node would have it
        self.bag_time_s = job.start_s  # of the latest message, from the bag's start
        self._began_ns: int | None = None  # A recorder is often started before the robot.
        self._first_reading_ns: int | None = None
        self._heard: set[str] = set()
        self.pipeline = Pipeline(survey.settings, self._clock.name)
        self.pipeline.watchdog.expect(self.sensor_topics)
        self.pipeline.hold_ns = REORDER_NS if len(self.sensor_topics) > 1 else 0
        for transform in survey.static_transforms:
            self.pipeline.add_transform(transform, True, self.now_ns)
        self._saved_pose: Pose | None = None
        if playback:
            self._follow_label(playback.label)
        self.field: DistanceField | None = None
        self._map_file = job.map_file or (Path(settings.inputs.map_file) if settings.inputs.map_file else None)
        if not needs_map:
            survey.map_topic = self._map_file = None
        if self._map_file:
            self._use_map(load_map(self._map_file), self._map_file)
        elif survey.map_topic:
            self._use_recorded_map(survey.map_topic)
        elif self.pipeline.observer.landmarks and not survey.settings.inputs.needs_walls:
            self._use_map(self.pipeline.observer.landmarks.open_ground(), 'the landmark map')
        self._findings: dict[str, tuple[Finding, int, int]] = {}  # with when it was first seen, and how often

    def outcomes(self) -> Iterator[Outcome]:
        """Yield the outcome of each reading that could be used. Raises BagError if there was none."""
        yield from (event for event in self.events() if isinstance(event, Outcome) and event.observation is not None)
        self.require_readings()

    def require_readings(self) -> None:
        """Raise BagError with the worst finding, unless some reading was used."""
        if not any(count.used for count in self.pipeline.watchdog.sensors.values()):
            findings = self.findings()
            raise BagError(findings[0].text if findings else 'there is no reading between --start and its end.')

    def require_map(self) -> tuple[Localizer, DistanceField]:
        """Return the localizer and its map. Raises MapError if there is none."""
        if not self.pipeline.localizer or not self.field:
            raise MapError('there is no map: the bag has no OccupancyGrid topic. Give a map file with --map.')
        return self.pipeline.localizer, self.field

    @property
    def grid(self) -> OccupancyGrid | None:
        """The map that is in use, if any."""
        return self.field.grid if self.field else None

    def choices(self) -> dict[str, str]:
        """Return what was chosen for the user, in words."""
        start = self.survey.settings.start
        clicks = f'the poses on {self.survey.pose_topic}, or a search' if self.survey.pose_topic else 'a search'
        return {
            'bag': f'{self.bag.path} ({(self.stop_ns - self.start_ns) / SECOND_NS:.1f} s)',
            'map': f'{self._map_file or self.survey.map_topic or "landmarks only"} ({self.grid})'
            if self.grid
            else 'none',
            **self.survey.choices(),
            'start': str(start.pose) if start.use_pose else str(self._saved_pose or clicks),
            **({'event': str(self._playback.label)} if self._playback else {}),
        }

    def events(self) -> Iterator[Message | Outcome]:
        """Yield each message as it goes in, with the node's time, and each outcome as it comes out."""
        pipeline, handlers = self.pipeline, self._handlers()
        topics = {*handlers, *filter(None, [self._clock.topic])}
        commands = self.survey.pose_topic, SEARCH.name
        recorded_ns = checked_ns = self.start_ns
        total_s = round((self.stop_ns - self.start_ns) / SECOND_NS)
        shape = '{percentage:3.0f}% {bar} {n}/{total} s of the bag, {remaining} left'
        with tqdm(total=total_s, bar_format=shape, disable=None, leave=False) as progress:
            # Odometry from just before the start serves the first reading.
            for message in self.bag.messages(topics, max(self.start_ns - SECOND_NS, 0), self.stop_ns):
                recorded_ns = message.time_ns
                if message.topic == self._clock.topic:
                    self._clock.take(message)
                    continue
                if recorded_ns < self.start_ns and message.topic in (*self.sensor_topics, *commands):
                    continue
                self._note_arrival(message)
                handlers[message.topic](message.topic, message.data, self.now_ns)
                yield message._replace(time_ns=self.now_ns) if self._clock.topic else message
                while outcome := pipeline.next_outcome(self.now_ns):
                    yield outcome
                if recorded_ns - checked_ns >= SECOND_NS:
                    checked_ns = recorded_ns
                    self._collect_findings(recorded_ns)
                    progress.update(min((recorded_ns - self.start_ns) // SECOND_NS, total_s) - progress.n)
        while outcome := pipeline.next_outcome(self.now_ns, is_last_chance=True):
            yield outcome
        self._collect_findings(recorded_ns)

    def findings(self) -> list[Finding]:
        """Return what was found wrong so far, the worst first. What held only briefly is a warning at most."""
        found = {finding.key: finding for finding in self.pipeline.watchdog.unusable_topics()}
        unheard = [topic for topic in self._handlers() if topic not in self._heard]
        found |= {finding.key: finding for finding in unread_topics(self.bag, self.sensor_topics, unheard)}
        for key, (finding, first_ns, seconds) in self._findings.items():
            if key == 'second publisher':
                text = (
                    'The bag holds a map→odom from another node, which is ignored here. On the robot, stop that node.'
                )
                if not self._playback:  # There it is the node's own.
                    found[key] = Finding(key, Level.NOTE, text)
            elif key not in found:
                is_brief = seconds * SECOND_NS < 0.3 * (self.stop_ns - self.start_ns)
                when = f' (For about {seconds} s in all, first at {(first_ns - self.bag.start_ns) / SECOND_NS:.0f} s.)'
                found[key] = Finding(
                    key, min(finding.level, Level.WARNING) if is_brief else finding.level, finding.text + when
                )
        return sorted(found.values(), key=lambda finding: -finding.level)

    def episodes(self) -> list[Episode]:
        """Return the stretches in which something was wrong so far."""
        return self.pipeline.chronicle.episodes()

    def margins(self) -> Margins:
        """Return how long the recording went without a reading at either end."""
        heard = [count for count in self.pipeline.watchdog.sensors.values() if count.last_arrival_ns is not None]
        if self._began_ns is None or self._first_reading_ns is None or not heard:
            return Margins()
        return Margins(
            before_ns=self._first_reading_ns - self._began_ns,
            after_ns=self._clock.at(self.stop_ns) - max(count.last_arrival_ns or 0 for count in heard),
            period_ns=min((count.period_ns for count in heard if count.period_ns), default=0.0),
        )

    def _handlers(self) -> dict[str, Handler]:
        survey = self.survey
        handlers = {topic: route.take for topic, route in routes_for(self.pipeline).items()}
        moving, static, pose = (handlers.pop(topic) for topic in (TF_TOPIC, STATIC_TF_TOPIC, POSE_TOPIC))
        handlers |= dict.fromkeys(survey.tf_topics, moving) | dict.fromkeys(survey.static_topics, static)
        if survey.pose_topic and not self._job.initial_pose:
            handlers[survey.pose_topic] = pose
        if survey.map_topic and not self._map_file and not survey.settings.inputs.first_map_only:
            handlers[survey.map_topic] = self._take_map
        if self._playback:
            handlers[SEARCH.name] = lambda *_: self.pipeline.command(Localizer.search_globally)
            spare = routes_for(self.pipeline, with_spare_odometry=True).get('odom')
            if spare and self._playback.label.spare_odometry in self.bag.types:
                handlers.setdefault(self._playback.label.spare_odometry, spare.take)
        return handlers

    def _follow_label(self, label: Label) -> None:
        if label.saved_pose and not self._job.start_s and not self.survey.settings.start.use_pose:
            self._saved_pose = Pose(*label.saved_pose)
        if label.changed_parameters:
            _log.warning(
                'These parameters were changed in the course of the bag, and have their last value throughout: %s.',
                ', '.join(map(str, label.changed_parameters)),
            )

    def _note_arrival(self, message: Message) -> None:
        self.now_ns = self._clock.at(message.time_ns)
        elapsed_ns = message.time_ns - self.bag.start_ns
        self.bag_time_s = elapsed_ns / SECOND_NS
        self.pipeline.chronicle.origin_ns = self.now_ns - elapsed_ns  # A simulator's clock has its own pace.
        if self._began_ns is None and message.time_ns >= self.start_ns:
            survey = self.survey
            is_scenery = message.topic in (*survey.static_topics, survey.map_topic, survey.pose_topic)
            self._began_ns = None if is_scenery else self.now_ns
        self._heard.add(message.topic)
        if self._first_reading_ns is None and message.topic in self.sensor_topics:
            self._first_reading_ns = self.now_ns

    def _take_map(self, topic: str, data: bytes, now_ns: int) -> None:
        try:
            self._use_map(decode_map(data).grid, topic)
        except (MessageError, MapError) as error:
            self.pipeline.watchdog.note_malformed(topic, error, now_ns)

    def _use_recorded_map(self, topic: str) -> None:
        """Use the last map from before the start, or else the first one after it."""
        chosen = None
        for message in self.bag.messages([topic]):
            if chosen and (message.time_ns > self.start_ns or self.survey.settings.inputs.first_map_only):
                break
            chosen = message
        try:
            if chosen:
                self._use_map(decode_map(chosen.data).grid, topic)
        except MessageError as error:
            raise MapError(f'the map on {topic} cannot be used, because {error}. Give one with --map.') from None

    def _use_map(self, grid: OccupancyGrid, origin: object) -> None:
        if not self.grid or self.grid.identity != grid.identity:
            try:
                self.field = DistanceField(grid)
            except MapError as error:
                raise MapError(f'{origin}: {error}') from None
            self.pipeline.set_map(self.field, self._saved_pose)

    def _collect_findings(self, recorded_ns: int) -> None:
        if self._began_ns is None:
            return
        self.pipeline.chronicle.check(self.now_ns)
        for finding in self.pipeline.watchdog.findings(self.now_ns):
            first, first_ns, seconds = self._findings.get(finding.key, (finding, recorded_ns, 0))
            self._findings[finding.key] = first, first_ns, seconds + 1
