"""Reports findings on /diagnostics and in the log, and adds those that only a live graph can show."""

from __future__ import annotations

import logging
import statistics
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from ...diagnosis.findings import Finding, Level
from ...diagnosis.watchdog import NEVER_HEARD, SensorCount
from ...errors import suggestion
from ...localizer.estimate import Estimate, State
from ...messages.cdr import Writer
from ...pipeline.pipeline import Pipeline
from .. import qos
from .episode_log import EpisodeLog

REPEAT_S = 15.0
START_UP_S = 4.0  # before anything is logged as missing: Fast DDS can take 3 s to discover a peer
_LOG_LEVELS = {Level.NOTE: logging.INFO, Level.WARNING: logging.WARNING, Level.ERROR: logging.ERROR}
_STATE_LEVELS = {State.TRACKING: Level.NOTE, State.LOST: Level.ERROR}  # DiagnosticStatus has the same numbers.

_log = logging.getLogger(__name__)


def _is_absence(finding: Finding) -> bool:
    return finding.key == 'no map' or finding.text.startswith(NEVER_HEARD)


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', qos.reliable(10))
        self._name = node.get_fully_qualified_name().lstrip('/')
        self._logged_at_s: dict[str, float] = {}
        self._started_s = time.monotonic()
        self._episodes = EpisodeLog()
        self.update_times_s: deque[float] = deque(maxlen=500)

    def begin_listening(self) -> None:
        """Give publishers time again before they are logged as missing. A manager starts them along with this node."""
        self._started_s = time.monotonic()

    def report(self, estimate: Estimate, findings: list[Finding], pipeline: Pipeline | None, now_ns: int) -> None:
        sensors = pipeline.watchdog.sensors if pipeline else {}
        has_started = time.monotonic() - self._started_s > START_UP_S
        if has_started and now_ns == 0:
            text = (
                'use_sim_time is true, but nothing has arrived on /clock. Play the bag with --clock, or set it false.'
            )
            findings = [Finding('no clock', Level.ERROR, text), *findings]
        findings = sorted(map(self._with_hint, findings), key=lambda finding: -finding.level)
        self._log_throttled([finding for finding in findings if has_started or not _is_absence(finding)])
        if pipeline:
            self._episodes.look_at(pipeline.chronicle)
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._encode(estimate, findings, sensors, now_ns))

    def _with_hint(self, finding: Finding) -> Finding:
        """A topic that never spoke is often there under another name or with another type."""
        if not finding.text.startswith(NEVER_HEARD):
            return finding
        topic = finding.key.partition(' ')[2]
        offered = {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(topic)}
        wanted = {subscriber.topic_type for subscriber in self._node.get_subscriptions_info_by_topic(topic)}
        if offered & wanted:
            hint = ' It has a publisher, which sends nothing or cannot get through.'
        elif offered:
            hint = f' It has a publisher of type {", ".join(sorted(offered))}.'
        else:
            topics = self._node.get_topic_names_and_types()
            alike = [name for name, kinds in topics if wanted & {*kinds} and self._node.count_publishers(name)]
            hint = f' Topics of that type: {", ".join(alike)}.{suggestion(topic, alike)}' if alike else ''
        return finding._replace(text=finding.text + hint)

    def _log_throttled(self, findings: list[Finding]) -> None:
        now_s = time.monotonic()
        self._logged_at_s = {key: at_s for key, at_s in self._logged_at_s.items() if now_s - at_s < REPEAT_S}
        for finding in findings:
            if finding.key not in self._logged_at_s:
                # Once is enough for what cannot change by itself, or does no harm.
                is_lasting = finding.key.startswith(('parameter', 'no odometry', 'offset'))
                self._logged_at_s[finding.key] = float('inf') if is_lasting else now_s
                _log.log(_LOG_LEVELS[finding.level], '%s', finding.text)

    def _encode(
        self, estimate: Estimate, findings: list[Finding], sensors: dict[str, SensorCount], now_ns: int
    ) -> bytes:
        health = {
            'quality': f'{estimate.quality:.3f}',
            'on_wall': f'{estimate.fit.on_wall:.3f}',
            'through_wall': f'{estimate.fit.through_wall:.3f}',
            'rivals': str(len(estimate.rivals)),
        }
        if self.update_times_s:
            health['update_ms_median'] = f'{1000 * statistics.median(self.update_times_s):.4f}'
        setup = {finding.key: finding.text for finding in findings}
        for topic, count in sensors.items():
            setup[topic] = str(count)
        worst = findings[0] if findings else Finding('', Level.NOTE, 'Nothing wrong was found.')
        writer = Writer().header(now_ns, '').values('I', 3)
        for part, level, text, values in [
            ('localization', _STATE_LEVELS.get(estimate.state, Level.WARNING), estimate.state.value, health),
            ('setup', worst.level, worst.text, setup),
            ('episodes', *self._episode_status()),
        ]:
            writer.values('B', level).text(f'{self._name}: {part}').text(text).text(self._name).values('I', len(values))
            for key, value in values.items():
                writer.text(key).text(value)
        return writer.finish()

    def _episode_status(self) -> tuple[Level, str, dict[str, str]]:
        current, last_ended = self._episodes.current, self._episodes.last_ended
        values = {f'episode {episode.cause}': episode.text for episode in current}
        if last_ended:
            values['last episode'] = str(last_ended)
        if not current:
            return Level.NOTE, 'Nothing is wrong with the drive.', values
        return Level.WARNING, ', '.join(episode.cause.value for episode in current), values
