"""What the localization node does. It goes by the name `amcl`, so that Nav2 and existing parameter files find it."""

from __future__ import annotations

import logging
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType

from ...diagnosis.findings import Finding, Level, in_words
from ...errors import SettingsError
from ...geometry import SECOND_NS
from ...localizer.estimate import State
from ...localizer.localizer import Localizer
from ...pipeline.outcome import Outcome
from ...pipeline.pipeline import Pipeline
from ...pipeline.routing import POSE_TOPIC
from ...settings.tree import Settings
from ...world.field import DistanceField
from ..parameters import NodeParameters
from ..polling import PolledClock
from ..process import carry_on
from .diagnostics import Diagnostics
from .inputs import Inputs
from .lifecycle import Bond, ManagedNode
from .manager_watch import ManagerWatch
from .map_source import MapSource
from .outputs import STALE_NS, Outputs
from .pose_keeper import PoseKeeper
from .preparation import Preparation
from .recording import Recording
from .resumption import Resumption
from .scenery import Scenery
from .services import offer_services

CHECK_PERIOD_S = 0.5
CHECKS_PER_GRAPH_LOOK = 4

_log = logging.getLogger(__name__)


class _Used(NamedTuple):
    """What became of a reading, and on which map."""

    outcome: Outcome
    map_identity: str


class Localization:
    """A node's duties. All callbacks run on one thread. Workers only prepare maps, search and write files."""

    def __init__(self, node: ManagedNode) -> None:
        self._node = node
        node.duties = self
        self._own_parameters = NodeParameters(node, self._apply)
        settings = self._own_parameters.settings
        self._preparation = Preparation()
        self._searcher = ThreadPoolExecutor(1)
        self._outputs, self._diagnostics, self._bond = Outputs(node, settings), Diagnostics(node), Bond(node)
        self._scenery = Scenery(node, self._preparation.worker)
        self._keeper = PoseKeeper(node.get_fully_qualified_name(), settings)
        self._pipeline: Pipeline | None = None  # This, the inputs and the map source exist from configure to cleanup.
        self._field: DistanceField | None = None
        self._last_used: _Used | None = None  # It outlives a cleanup.
        self._resumption: Resumption | None = None
        self._has_had_map = self._is_shut_down = False
        self._used_ns = self._checks = 0
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._time = PolledClock(node)
        self._recording = Recording(node, self._time)
        self._tf_timer: Any = None
        self._managers = None if 'autostart_node' in self._own_parameters.given_names else ManagerWatch(node)
        node.create_timer(CHECK_PERIOD_S, carry_on(self._check), clock=self._steady_clock)
        offer_services(node, lambda: self._pipeline, self._search, lambda data: self._inputs.take(POSE_TOPIC, data))
        self._outputs.publish_state()
        if settings.node.autostart:
            node.start_itself()

    def configure(self) -> None:
        """Subscribe, and begin to prepare the kernels and the map."""
        settings = self._own_parameters.settings
        self._preparation.begin(settings)
        self._pipeline = Pipeline(settings, "this node's clock", self._searcher)
        self._pipeline.own_transforms = self._outputs.own_transforms
        self._pipeline.observes_all = False
        self._recording.follow(self._pipeline, None)
        self._inputs = Inputs(
            self._node, self._pipeline, self._time, self._use_readings, self._outputs.renew_tf, self._recording
        )
        self._maps = MapSource(self._node, self._preparation.worker, self._has_had_map)
        self._maps.configure(settings, self._pipeline.observer.landmarks)
        self._scenery.show_landmarks(self._pipeline.observer.landmarks, settings)
        self._prepare_resumption(self._pipeline)

    def activate(self) -> None:
        """Use readings from now on."""
        assert self._pipeline
        self._inputs.is_active = True
        self._pipeline.watchdog.begin_listening()
        self._diagnostics.begin_listening()
        self._restart_tf_timer(self._own_parameters.settings)
        self._bond.start(self._own_parameters.settings.node.heartbeat_period_s)

    def deactivate(self) -> None:
        """Stop publishing, and keep the pose."""
        self._inputs.is_active = False
        self._bond.stop()
        self._fall_silent('the node is not active')
        self._keeper.save_now()

    def clean_up(self) -> None:
        """Unsubscribe, and free the map and the filter."""
        self._inputs.close()
        self._recording.stop()
        self._has_had_map |= self._maps.has_received
        self._maps.close()
        self._pipeline = self._field = self._resumption = None
        del self._inputs, self._maps

    def shut_down(self, is_process_ending: bool) -> None:
        """Deactivate and clean up, as far as is needed."""
        self._is_shut_down = True
        # A goodbye makes the manager call at once: a dying process never answers, and a respawned one is not up yet.
        self._bond.stop(says_goodbye=not is_process_ending)
        if self._pipeline:
            self.deactivate()
            self.clean_up()
        if is_process_ending:
            self._recording.finish()

    def _apply(self, settings: Settings) -> None:
        former = self._own_parameters.settings
        if self._pipeline:
            self._pipeline.reconfigure(settings)
        self._outputs.settings = self._keeper.settings = settings
        if not self._pipeline:
            return
        self._recording.follow(self._pipeline, self._field)
        self._inputs.refresh()
        self._maps.configure(settings, self._pipeline.observer.landmarks)
        self._scenery.show_landmarks(self._pipeline.observer.landmarks, settings)
        if settings.node.transform_tolerance_s != former.node.transform_tolerance_s:
            self._restart_tf_timer(settings)
        if self._inputs.is_active and settings.node.heartbeat_period_s != former.node.heartbeat_period_s:
            _log.info('bond_heartbeat_period takes effect at the next activation.')

    def _restart_tf_timer(self, settings: Settings) -> None:
        if self._tf_timer:
            self._node.destroy_timer(self._tf_timer)
        period_s = max(settings.node.transform_tolerance_s / 2, 0.02)
        keep_alive = carry_on(lambda: self._outputs.keep_tf_alive(self._time.now_ns()))
        self._tf_timer = self._node.create_timer(period_s, keep_alive, clock=self._steady_clock)

    def _search(self, pipeline: Pipeline) -> None:
        pipeline.command(Localizer.search_globally)
        if recorder := self._recording.recorder:
            recorder.note_search(self._time.now_ns())

    def _use_readings(self, now_ns: int) -> None:
        assert self._pipeline
        self._take_new_map(self._pipeline)
        self._pipeline.has_kernels = self._preparation.is_done
        while outcome := self._pipeline.next_outcome(now_ns):
            if not self._field and self._preparation.has_had_to_compile:
                self._outputs.publish(self._pipeline.stand_in(outcome), self._pipeline)
                self._used_ns = now_ns
            if (outcome.observation is None and not outcome.is_rested) or not self._field:
                continue
            former_state, estimate = self._outputs.estimate.state, outcome.estimate
            self._outputs.publish(outcome, self._pipeline)
            self._used_ns = now_ns
            self._last_used = _Used(outcome, self._field.grid.identity)
            if estimate.weighed_particles:
                self._diagnostics.update_times_s.append(outcome.update_s)
            if estimate.state is not former_state:
                _log.info('The state is now %s%s.', estimate.state, f', at {estimate.pose}' if estimate.pose else '')
            self._keeper.note(estimate, self._field.grid.identity)
            self._keeper.save_if_due()
            if recorder := self._recording.recorder:
                recorder.note_estimate(estimate, now_ns)

    def _fall_silent(self, cause: str) -> None:
        if self._outputs.estimate.state is not State.WAITING:
            _log.info('The state is now %s, since %s.', State.WAITING, cause)
        self._outputs.fall_silent()

    def _prepare_resumption(self, pipeline: Pipeline) -> None:
        last = self._last_used
        if not last or last.outcome.estimate.state is not State.TRACKING or pipeline.settings.start.always_reset:
            return
        self._resumption = Resumption(last.outcome, last.map_identity, pipeline.frames)
        # As a command, it gives way to a pose or a search that the user asks for before the map is there.
        pipeline.command(lambda localizer: self._resumption.hand_to(localizer) if self._resumption else None)

    def _take_new_map(self, pipeline: Pipeline) -> None:
        if self._resumption and not self._resumption.is_ready:
            return
        field = self._maps.take_new()
        if not field or field is self._field:
            return
        if self._resumption and self._resumption.map_identity != field.grid.identity:
            self._resumption = None
        is_pose_known = self._field or self._resumption
        saved_pose = None if is_pose_known else self._keeper.recall(field.grid.identity)
        try:
            pipeline.set_map(field, saved_pose)
        except SettingsError as error:
            self._maps.reject(error)
            return
        self._field, self._resumption = field, None
        if recorder := self._recording.recorder:
            recorder.note_map(field.grid, self._time.now_ns(), has_saved_pose=saved_pose is not None)

    def _check(self) -> None:
        self._obey_managers_autostart()
        pipeline, now_ns = self._pipeline, self._time.now_ns()
        self._outputs.count_subscribers()
        self._time.detach()
        self._checks += 1
        if pipeline:
            self._inputs.catch_up()
            self._take_new_map(pipeline)
            self._inputs.watch_odometry()
            if self._checks % CHECKS_PER_GRAPH_LOOK == 1 or not self._inputs.is_complete:
                self._inputs.refresh()
                self._scenery.show_field(self._field, pipeline.settings)
                if self._maps.subscription:
                    self._maps.subscription.adapt()
            if self._inputs.is_active and abs(now_ns - self._used_ns) > STALE_NS:
                self._fall_silent(f'no reading has been usable for {in_words(now_ns - self._used_ns)}')
        if recorder := self._recording.recorder:
            recorder.check(now_ns)
        if self._checks % 2:
            self._outputs.publish_state()
        if pipeline and self._inputs.is_active:
            pipeline.chronicle.check(now_ns)
        self._diagnostics.report(self._outputs.estimate, self._findings(now_ns), pipeline, now_ns)

    def _obey_managers_autostart(self) -> None:
        if self._node.has_started_itself and self._managers and (manager := self._managers.holding_manager()):
            _log.info(
                '%s has autostart: false, so this node waits for it. autostart_node: true overrides that.', manager
            )
            self._node.undo_own_start()

    def _findings(self, now_ns: int) -> list[Finding]:
        faults = self._own_parameters.faults
        findings = [Finding(f'parameter {name}', Level.WARNING, text) for name, text in faults.items()]
        if self._is_shut_down:
            return [
                *findings,
                Finding('inactive', Level.NOTE, 'The node has been shut down. Only a restart revives it.'),
            ]
        if not self._pipeline or not self._inputs.is_active:
            findings.append(Finding('inactive', Level.NOTE, 'Waiting to be activated by a lifecycle manager.'))
            return [*findings, *filter(None, [self._preparation.finding()])]
        findings += filter(None, [self._inputs.finding])
        findings += self._pipeline.watchdog.findings(now_ns)
        map_finding = self._preparation.finding() or self._maps.finding(self._field is not None)
        recorder = self._recording.recorder
        findings += filter(None, [map_finding, self._keeper.finding, recorder.finding if recorder else None])
        if abs(now_ns - self._used_ns) < SECOND_NS and self._lacks_start_pose(self._pipeline.settings):
            text = 'Waiting for a pose on initialpose, since search_at_start is false.'
            findings.append(Finding('no pose', Level.WARNING, text))
        return findings

    def _lacks_start_pose(self, settings: Settings) -> bool:
        """The published state is also `waiting` after a pause, so this goes by the localizer's own last word."""
        if settings.recovery.search_at_start or not self._field or not self._last_used:
            return False
        return self._last_used.outcome.estimate.state is State.WAITING
