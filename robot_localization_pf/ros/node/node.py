"""The localization node. It goes by the name `amcl`, so that Nav2 and existing parameter files find it."""

from __future__ import annotations

import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import TransitionCallbackReturn
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty

from ...diagnosis.findings import Finding, Level
from ...errors import SettingsError
from ...geometry import SECOND_NS
from ...localizer.estimate import State
from ...localizer.localizer import Localizer
from ...pipeline.pipeline import Pipeline
from ...pipeline.precompile import precompile
from ...pipeline.routing import POSE_TOPIC
from ...pipeline.warm_up import warm_up
from ...settings.params_file import NODE_NAME
from ...settings.tree import Settings
from ...world.field import DistanceField
from ..parameters import NodeParameters
from ..polling import PolledClock
from ..process import carry_on, log_through, message_class, run_node
from .diagnostics import Diagnostics
from .inputs import Inputs
from .lifecycle import Bond, ManagedNode
from .map_source import MapSource
from .outputs import STALE_NS, Outputs
from .pose_keeper import PoseKeeper
from .scenery import Scenery

CHECK_PERIOD_S = 0.5
CHECKS_PER_GRAPH_LOOK = 4

_log = logging.getLogger(__name__)


class LocalizationNode(ManagedNode):
    """All callbacks run on one thread. Workers only prepare maps, search and write the pose file."""

    def __init__(self) -> None:
        super().__init__(NODE_NAME)
        log_through(self)
        self._own_parameters = NodeParameters(self, self._apply)
        settings = self._own_parameters.settings
        self._preparer, self._searcher = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._outputs, self._diagnostics, self._bond = Outputs(self, settings), Diagnostics(self), Bond(self)
        self._scenery = Scenery(self, self._preparer)
        self._keeper = PoseKeeper(self.get_fully_qualified_name(), settings)
        self._pipeline: Pipeline | None = None  # This, the inputs and the map source exist from configure to cleanup.
        self._field: DistanceField | None = None
        self._used_ns = self._checks = 0
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._time = PolledClock(self)
        self._tf_timer: Any = None
        self.create_timer(CHECK_PERIOD_S, carry_on(self._check), clock=self._steady_clock)
        self._offer_services()
        self._outputs.publish_state()
        if settings.node.autostart:
            self.start_itself()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        settings = self._own_parameters.settings
        self._preparer.submit(carry_on(precompile))
        self._preparer.submit(carry_on(warm_up), settings)
        self._pipeline = Pipeline(settings, "this node's clock", self._searcher)
        self._pipeline.own_transforms = self._outputs.own_transforms
        self._inputs = Inputs(self, self._pipeline, self._time, self._use_readings)
        self._maps = MapSource(self, self._preparer)
        self._maps.configure(settings, self._pipeline.observer.landmarks)
        self._scenery.show_landmarks(self._pipeline.observer.landmarks, settings)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._inputs.is_active = True
        self._restart_tf_timer(self._own_parameters.settings)
        self._bond.start(self._own_parameters.settings.node.heartbeat_period_s)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._inputs.is_active = False
        self._bond.stop()
        self._outputs.fall_silent()
        self._keeper.save_now()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self._inputs.close()
        self._maps.close()
        self._pipeline = self._field = None
        del self._inputs, self._maps
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        if self._pipeline:
            self.on_deactivate(state)
            self.on_cleanup(state)
        return TransitionCallbackReturn.SUCCESS

    def destroy_node(self) -> None:
        self.on_shutdown(None)
        super().destroy_node()

    def _apply(self, settings: Settings) -> None:
        former = self._own_parameters.settings
        if self._pipeline:
            self._pipeline.reconfigure(settings)
        self._outputs.settings = self._keeper.settings = settings
        if not self._pipeline:
            return
        self._inputs.refresh()
        self._maps.configure(settings, self._pipeline.observer.landmarks)
        self._scenery.show_landmarks(self._pipeline.observer.landmarks, settings)
        if settings.node.transform_tolerance_s != former.node.transform_tolerance_s:
            self._restart_tf_timer(settings)
        if self._inputs.is_active and settings.node.heartbeat_period_s != former.node.heartbeat_period_s:
            _log.info('bond_heartbeat_period takes effect at the next activation.')

    def _restart_tf_timer(self, settings: Settings) -> None:
        if self._tf_timer:
            self.destroy_timer(self._tf_timer)
        period_s = max(settings.node.transform_tolerance_s / 2, 0.02)
        keep_alive = carry_on(lambda: self._outputs.keep_tf_alive(self._time.now_ns()))
        self._tf_timer = self.create_timer(period_s, keep_alive, clock=self._steady_clock)

    def _offer_services(self) -> None:
        def offer(kind: Any, name: str, action: Any) -> None:
            def answer(request: Any, response: Any) -> Any:
                if self._pipeline:
                    carry_on(action)(self._pipeline, request)
                else:
                    _log.warning('%s is ignored, since the node is not configured.', name)
                return response

            self.create_service(kind, name, answer)

        offer(
            Empty, 'reinitialize_global_localization', lambda pipeline, _: pipeline.command(Localizer.search_globally)
        )
        offer(
            Empty,
            'request_nomotion_update',
            lambda pipeline, _: pipeline.localizer and pipeline.localizer.force_update(),
        )
        if kind := message_class('nav2_msgs/srv/SetInitialPose'):
            offer(
                kind,
                'set_initial_pose',
                lambda _, request: self._inputs.take(POSE_TOPIC, serialize_message(request.pose)),
            )

    def _use_readings(self, now_ns: int) -> None:
        assert self._pipeline
        self._take_new_map(self._pipeline)
        while outcome := self._pipeline.next_outcome(now_ns):
            if outcome.observation is None or not self._field:
                continue
            former_state, estimate = self._outputs.estimate.state, outcome.estimate
            self._outputs.publish(outcome, self._pipeline)
            self._used_ns = now_ns
            if estimate.weighed_particles:
                self._diagnostics.update_times_s.append(outcome.update_s)
            if estimate.state is not former_state:
                _log.info('The state is now %s%s.', estimate.state, f', at {estimate.pose}' if estimate.pose else '')
            self._keeper.note(estimate, self._field.grid.identity)
            self._keeper.save_if_due()

    def _take_new_map(self, pipeline: Pipeline) -> None:
        field = self._maps.take_new()
        if field and field is not self._field:
            try:
                pipeline.set_map(field, None if self._field else self._keeper.recall(field.grid.identity))
            except SettingsError as error:
                self._maps.reject(error)
                return
            self._field = field

    def _check(self) -> None:
        pipeline, now_ns = self._pipeline, self._time.now_ns()
        findings = [
            Finding(f'parameter {name}', Level.WARNING, text) for name, text in self._own_parameters.faults.items()
        ]
        self._outputs.count_subscribers()
        self._time.detach()
        self._checks += 1
        if pipeline:
            self._take_new_map(pipeline)
            self._inputs.catch_up()
            if self._checks % CHECKS_PER_GRAPH_LOOK == 1 or not self._inputs.is_complete:
                self._inputs.refresh()
                self._scenery.show_field(self._field, pipeline.settings)
                if self._maps.subscription:
                    self._maps.subscription.adapt()
        if pipeline and self._inputs.is_active:
            if abs(now_ns - self._used_ns) > STALE_NS:
                self._outputs.fall_silent()
            findings += pipeline.watchdog.findings(now_ns)
            findings += filter(None, [self._maps.finding(self._field is not None), self._keeper.finding])
            if (
                self._field
                and abs(now_ns - self._used_ns) < SECOND_NS
                and self._outputs.estimate.state is State.WAITING
            ):
                text = 'Waiting for a pose on initialpose, since search_at_start is false.'
                findings.append(Finding('no pose', Level.WARNING, text))
        else:
            findings.append(Finding('inactive', Level.NOTE, 'Waiting to be activated by a lifecycle manager.'))
        if self._checks % 2:
            self._outputs.publish_state()
        self._diagnostics.report(
            self._outputs.estimate, findings, pipeline.watchdog.sensors if pipeline else {}, now_ns
        )


def main() -> int:
    sys.setswitchinterval(0.001)  # so that a search on its thread holds up a reading for a millisecond at most
    return run_node(LocalizationNode)
