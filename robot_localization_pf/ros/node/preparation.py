"""Gets the kernels ready on a worker thread, while the node answers its lifecycle manager."""

from __future__ import annotations

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor

from ...diagnosis.findings import Finding, Level
from ...errors import LocalizationError
from ...jit import cache_folder
from ...pipeline.precompile import load_kernels, precompile
from ...pipeline.warm_up import warm_up
from ...settings.tree import Settings
from ..process import carry_on

_log = logging.getLogger(__name__)


class Preparation:
    """Maps are prepared on the same `worker`, so the first one is ready only after the kernels."""

    def __init__(self) -> None:
        self.worker = ThreadPoolExecutor(1)
        self.has_had_to_compile = False  # since `begin`
        self._job: Future[None] | None = None
        self._began_s = 0.0

    @property
    def is_done(self) -> bool:
        """Whether kernels can be called without a wait."""
        return self._job is None or self._job.done()

    def begin(self, settings: Settings) -> None:
        """Load the kernels that these settings need, and compile those that the cache lacks."""
        if self.is_done:  # Otherwise a cleanup has come in the middle of compiling.
            self.has_had_to_compile, self._began_s = False, time.monotonic()
        self._job = self.worker.submit(carry_on(self._prepare), settings)

    def finding(self) -> Finding | None:
        """Say that the node is compiling, if it is."""
        if self.is_done or not self.has_had_to_compile:
            return None
        text = (
            f'Compiling the kernels for this computer, for {time.monotonic() - self._began_s:.0f} s so far. Until '
            'they are ready, map→odom follows the odometry from a start pose, if one is given. '
            "To skip this wait, run 'pfloc compile' after each install or upgrade."
        )
        return Finding('compiling', Level.NOTE, text)

    def _prepare(self, settings: Settings) -> None:
        if load_kernels(settings):
            return
        self.has_had_to_compile = True
        _log.info('The cache in %s lacks kernels that this robot needs.', cache_folder())
        try:
            precompile([settings])
        except (LocalizationError, OSError) as error:
            _log.warning('The node compiles on its own, which takes longer, because %s', error)
        warm_up(settings)
        _log.info('The kernels are compiled, after %.0f s.', time.monotonic() - self._began_s)
