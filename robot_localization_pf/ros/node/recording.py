"""Runs the recorder while `recorder_folder` is set, and offers its service."""

from __future__ import annotations

import contextlib
import logging
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from ...black_box.recorder import Recorder
from ...errors import BagError, reason
from ...pipeline.pipeline import Pipeline
from ...world.field import DistanceField
from ..polling import PolledClock

SERVICE = 'save_recording'
LAST_WRITE_S = 4.0  # at the end of the process; a launch file waits 5 s for that

_log = logging.getLogger(__name__)


class Recording:
    """`recorder` is None while the node is not configured, or has no folder."""

    def __init__(self, node: Node, clock: PolledClock) -> None:
        self._node, self._clock = node, clock
        self.recorder: Recorder | None = None
        self._writer = ThreadPoolExecutor(1)  # Its thread starts with the first task.
        self._why_off = 'The node is not configured.'
        # The executor sends a response as soon as the callback returns, and must not wait for the disk.
        service = node.create_service(Trigger, SERVICE, lambda _, response: response)
        self._send_response, service.send_response = service.send_response, self._answer_when_written

    def follow(self, pipeline: Pipeline, field: DistanceField | None) -> None:
        """Start, stop or adjust the recorder, as the pipeline's settings ask."""
        if not pipeline.settings.recorder.folder:
            self.stop('The recorder is off. Set the parameter recorder_folder.')
        elif self.recorder:
            self.recorder.follow_settings(self._clock.now_ns())
        else:
            name = self._node.get_fully_qualified_name()
            self.recorder = Recorder(pipeline, name, self._node.resolve_topic_name, self._writer)
            if field:
                self.recorder.note_map(field.grid, self._clock.now_ns())

    def stop(self, why: str = 'The node is not configured.') -> None:
        """Free the tape. An event that has begun still gets its bag."""
        if self.recorder:
            self.recorder.flush()
        self.recorder, self._why_off = None, why

    def finish(self) -> None:
        """Give the last bag a moment before the process ends."""
        if wait([self._writer.submit(lambda: None)], LAST_WRITE_S).not_done:
            _log.warning('The last bag is not written, since the disk took more than %g s.', LAST_WRITE_S)

    def _answer_when_written(self, response: Any, header: Any) -> None:
        def answer(outcome: Future[Path]) -> None:
            error = outcome.exception()
            response.success = error is None
            response.message = str(error or outcome.result())
            with contextlib.suppress(Exception):  # The caller or the node may be gone by now.
                self._send_response(response, header)

        self._request().add_done_callback(answer)

    def _request(self) -> Future[Path]:
        refusal: Future[Path] = Future()
        try:
            if self.recorder:
                return self.recorder.request(self._clock.now_ns())
            refusal.set_exception(BagError(self._why_off))
        except Exception as error:  # It would end the node.
            refusal.set_exception(BagError(f'The recorder failed on an internal error: {reason(error)}.'))
        return refusal
